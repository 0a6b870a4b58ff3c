//! The busiest paths into and out of Lua, on its C API. This is all the `unsafe` code of the server.
//!
//! Under a memory limit, mlua makes a protected call for each string and each store into a table, and a
//! reference for each argument. Here a whole value is built in one such call, and arguments are read in place.
//!
//! Lua raises an error with `longjmp`. So a frame that it can leave owns nothing that needs dropping, and
//! safe code has always returned before the next call that can raise one.

#![allow(unsafe_code)]

mod build;
mod function;
pub mod pool;

use std::panic::{AssertUnwindSafe, catch_unwind};

pub use build::{Source, Token, build, call};
pub use function::{Answer, Argument, function};

/// A panic must not unwind through Lua's frames.
#[inline(always)]
fn without_unwinding<R>(body: impl FnOnce() -> R) -> R {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|_| std::process::abort())
}
