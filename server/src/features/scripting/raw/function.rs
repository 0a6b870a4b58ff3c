//! Lua functions that take only strings and numbers, and return one value.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::mem;

use mlua::{Error, Function, Lua, Result, ffi, lua_State};

use super::build::{Builder, Source, Token};
use super::read::Scalar;
use super::without_unwinding;

/// What a function returns.
pub trait Answer {
    fn tokens(&self) -> impl Source<'_>;
}

type Body<A> = fn(&Lua, &[Scalar]) -> Result<A>;

/// The upvalues of a function. Scripts have no `debug` library to change them with.
const BODY: c_int = ffi::lua_upvalueindex(1);
const BUILD: c_int = ffi::lua_upvalueindex(2);
const RAISE: c_int = ffi::lua_upvalueindex(3);

// An error on its way to mlua, which raises it like that of any other function.
thread_local!(static RAISED: Cell<Option<Error>> = const { Cell::new(None) });

pub fn function<A: Answer>(lua: &Lua, body: Body<A>) -> Result<Function> {
    let raise = lua.create_function(|_, ()| RAISED.take().map_or(Ok(()), Err))?;
    // SAFETY: the call is protected, and the three upvalues are those that `enter` expects.
    unsafe {
        lua.exec_raw(raise, |state| {
            ffi::lua_pushlightuserdata(state, body as *mut c_void);
            ffi::lua_pushcfunction(state, build_protected);
            ffi::lua_pushvalue(state, 1);
            ffi::lua_pushcclosure(state, enter::<A>, 3);
            ffi::lua_remove(state, 1);
        })
    }
}

unsafe extern "C-unwind" fn enter<A: Answer>(state: *mut lua_State) -> c_int {
    // SAFETY: Lua calls it as the closure that `function` made, with twenty free slots. Nothing of `run`
    // is left when the error is raised.
    unsafe {
        if without_unwinding(|| run::<A>(state).map_err(|error| RAISED.set(Some(error))).is_ok()) {
            return 1;
        }
        ffi::lua_settop(state, 0);
        ffi::lua_pushvalue(state, RAISE);
        ffi::lua_call(state, 0, 0);
    }
    0
}

/// Leaves the answer on the stack. It raises no Lua error.
///
/// # Safety
///
/// It must run in the frame of [`enter`].
unsafe fn run<A: Answer>(state: *mut lua_State) -> Result<()> {
    const FEW: usize = 16;
    // SAFETY: `BODY` was made from a `Body<A>`. The strings stay on the stack until the function returns.
    let answer = unsafe {
        let body = mem::transmute::<*mut c_void, Body<A>>(ffi::lua_touserdata(state, BODY));
        let lua = Lua::get_or_init_from_ptr(state);
        let count = ffi::lua_gettop(state) as usize;
        let (mut few, mut many) = ([Scalar::Nil; FEW], Vec::new());
        let arguments = few.get_mut(..count).unwrap_or_else(|| {
            many.resize(count, Scalar::Nil);
            &mut many
        });
        for (argument, index) in arguments.iter_mut().zip(1..) {
            *argument = Scalar::at(state, index);
        }
        body(lua, arguments)?
    };
    let mut tokens = answer.tokens();
    let first = tokens.next(0)?;
    let mut job: Job = (Builder::new(&mut tokens), first);
    // SAFETY: there are free slots, and whatever allocates runs under `lua_pcall`, which `job` outlives.
    let status = unsafe {
        if let Token::Nil | Token::Boolean(_) | Token::Number(_) = first {
            job.0.push(state, first, 0);
            return Ok(());
        }
        ffi::lua_pushvalue(state, BUILD);
        ffi::lua_pushlightuserdata(state, (&raw mut job).cast());
        ffi::lua_pcall(state, 1, 1, 0)
    };
    match status {
        ffi::LUA_OK => job.0.error.map_or(Ok(()), Err),
        ffi::LUA_ERRMEM => Err(Error::MemoryError(String::new())),
        // SAFETY: the error is on top of the stack.
        _ => Err(Error::RuntimeError(match unsafe { Scalar::at(state, -1) } {
            Scalar::String(text) => String::from_utf8_lossy(text).into(),
            _ => String::new(),
        })),
    }
}

/// A builder, and the token that it is to start with.
type Job<'s, 'a> = (Builder<'s, 'a>, Token<'a>);

unsafe extern "C-unwind" fn build_protected(state: *mut lua_State) -> c_int {
    // SAFETY: only `run` calls it, under `lua_pcall` and with its job.
    unsafe {
        let (builder, first) = &mut *ffi::lua_touserdata(state, 1).cast::<Job>();
        builder.push(state, *first, 0).into()
    }
}
