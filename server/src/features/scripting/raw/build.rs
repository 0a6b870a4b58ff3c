//! Building Lua values from a stream of tokens.

use std::ffi::c_int;

use mlua::{Error, Lua, Result, Value, ffi, lua_State};

use super::without_unwinding;

/// A value, or the start of a table whose contents are the next tokens.
#[derive(Clone, Copy)]
pub enum Token<'a> {
    Nil,
    Boolean(bool),
    Number(f64),
    String(&'a [u8]),
    /// `len` values follow. The table starts with room for `capacity`.
    Array {
        len: usize,
        capacity: usize,
    },
    /// `len` keys follow, each with its value.
    Map {
        len: usize,
        capacity: usize,
    },
    /// This many keys follow, whose values are `true`.
    Set(usize),
    /// The table has this one field, whose value follows.
    Field(&'static str),
}

pub trait Source<'a> {
    /// `depth` tables are open. It is for the source to bound that.
    fn next(&mut self, depth: usize) -> Result<Token<'a>>;
}

/// One value.
pub fn build<'a>(lua: &Lua, source: &mut dyn Source<'a>) -> Result<Value> {
    let mut builder = Builder::new(source);
    // SAFETY: the call is protected, and the closure holds only a reference.
    let built = unsafe { lua.exec_raw((), |state| _ = builder.push_next(state, 0)) };
    builder.error.map_or(built, Err)
}

/// It lives outside the protected call, so that its error is dropped.
pub(super) struct Builder<'s, 'a> {
    source: &'s mut dyn Source<'a>,
    pub error: Option<Error>,
}

impl<'s, 'a> Builder<'s, 'a> {
    pub fn new(source: &'s mut dyn Source<'a>) -> Self {
        Self { source, error: None }
    }

    fn pull(&mut self, depth: usize) -> Option<Token<'a>> {
        without_unwinding(|| self.source.next(depth).map_err(|error| self.error = Some(error)).ok())
    }

    /// # Safety
    ///
    /// As for [`push`](Self::push).
    #[inline]
    pub unsafe fn push_next(&mut self, state: *mut lua_State, depth: usize) -> bool {
        let Some(token) = self.pull(depth) else { return false };
        // SAFETY: the caller's.
        unsafe { self.push(state, token, depth) }
    }

    /// Pushes the value that starts with `token`. False means that the source has failed, and leaves
    /// parts of the value on the stack.
    ///
    /// # Safety
    ///
    /// The stack must have a free slot. For a string or a table, the call must be protected.
    pub unsafe fn push(&mut self, state: *mut lua_State, token: Token, depth: usize) -> bool {
        // SAFETY: each of these takes the one slot.
        unsafe {
            match token {
                Token::Nil => ffi::lua_pushnil(state),
                Token::Boolean(truth) => ffi::lua_pushboolean(state, truth.into()),
                Token::Number(number) => ffi::lua_pushnumber(state, number),
                Token::String(text) => {
                    _ = ffi::lua_pushlstring(state, text.as_ptr().cast(), text.len())
                }
                table => return self.push_table(state, table, depth + 1),
            }
        }
        true
    }

    /// # Safety
    ///
    /// The call must be protected.
    unsafe fn push_table(&mut self, state: *mut lua_State, token: Token, depth: usize) -> bool {
        let int = |count: usize| count.min(c_int::MAX as usize) as c_int;
        let (len, slots, fields) = match token {
            Token::Array { len, capacity } => (len, capacity, 0),
            Token::Map { len, capacity } => (len, 0, capacity),
            Token::Set(len) => (len, 0, len),
            _ => (1, 0, 1),
        };
        // SAFETY: there is room for the table, a key and a value, and each store pops what was pushed for it.
        unsafe {
            ffi::luaL_checkstack(state, 3, std::ptr::null());
            ffi::lua_createtable(state, int(slots), int(fields));
            for nth in 0..len {
                let is_pushed = match token {
                    Token::Array { .. } => self.push_next(state, depth),
                    Token::Map { .. } => {
                        self.push_next(state, depth) && self.push_next(state, depth)
                    }
                    Token::Field(name) => {
                        self.push(state, Token::String(name.as_bytes()), depth)
                            && self.push_next(state, depth)
                    }
                    _ => {
                        self.push_next(state, depth)
                            && self.push(state, Token::Boolean(true), depth)
                    }
                };
                match token {
                    _ if !is_pushed => return false,
                    Token::Array { .. } => ffi::lua_rawseti_(state, -2, int(nth + 1)),
                    _ => ffi::lua_rawset(state, -3),
                }
            }
        }
        true
    }
}
