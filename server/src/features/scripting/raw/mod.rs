//! The busiest paths into and out of Lua, on its C API. This is all the `unsafe` code of the server.
//!
//! Under a memory limit, mlua makes a protected call for each string and each store into a table, and a
//! reference for each argument. Here a whole value is built in one such call, and arguments are read in place.
//!
//! Lua raises an error with `longjmp`. So a frame that it can leave owns nothing that needs dropping, and
//! safe code has always returned before the next call that can raise one.

#![allow(unsafe_code)]

mod build;
mod caller;
mod function;
pub mod pool;
mod read;

use std::panic::{AssertUnwindSafe, catch_unwind};

use mlua::{Error, Lua, Result, Value, ffi, lua_State};

pub use build::{Source, Token, build};
pub use caller::Caller;
pub use function::{Answer, function};
pub use read::{Scalar, elements};

/// Hands `body` a locked state in which no function runs, so that at least eight slots are free, and a way
/// to pop a value that it has pushed. What else it leaves on the stack is dropped.
#[inline]
fn when_idle<R>(
    lua: &Lua,
    body: impl FnOnce(*mut lua_State, &dyn Fn() -> Value) -> R,
) -> Result<R> {
    // SAFETY: the state is locked, and outside any function it has `LUA_MINSTACK` slots.
    lua.exec_raw_lua(|locked| unsafe {
        let (state, mut frame) = (locked.state(), std::mem::MaybeUninit::uninit());
        let top = ffi::lua_gettop(state);
        if top > ffi::LUA_MINSTACK - 8 || ffi::lua_getstack(state, 0, frame.as_mut_ptr()) != 0 {
            return Err(Error::StackError);
        }
        let result = body(state, &|| locked.pop().unwrap_or(Value::Nil));
        ffi::lua_settop(state, top);
        Ok(result)
    })
}

/// A panic must not unwind through Lua's frames.
#[inline(always)]
fn without_unwinding<R>(body: impl FnOnce() -> R) -> R {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|_| std::process::abort())
}
