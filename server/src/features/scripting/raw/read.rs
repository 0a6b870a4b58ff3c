//! Reading strings and numbers where Lua has them.

use std::ffi::c_int;
use std::ops::{ControlFlow, Range};
use std::slice;

use mlua::{Lua, Result, Table, ffi, lua_State};

use super::when_idle;

#[derive(Clone, Copy)]
pub enum Scalar<'a> {
    String(&'a [u8]),
    Number(f64),
    Nil,
    Other,
}

impl Scalar<'_> {
    /// # Safety
    ///
    /// The value at `index` must stay on the stack for as long as the result lives.
    #[inline(always)]
    pub(super) unsafe fn at(state: *mut lua_State, index: c_int) -> Self {
        // SAFETY: the caller's. `lua_tolstring` converts nothing here, so it cannot fail.
        unsafe {
            match ffi::lua_type(state, index) {
                ffi::LUA_TSTRING => {
                    let mut len = 0;
                    let start = ffi::lua_tolstring(state, index, &mut len);
                    Self::String(slice::from_raw_parts(start.cast(), len))
                }
                ffi::LUA_TNUMBER => Self::Number(ffi::lua_tonumber(state, index)),
                ffi::LUA_TNIL => Self::Nil,
                _ => Self::Other,
            }
        }
    }
}

/// Shows `visit` the elements at these positions, and returns the position at which it broke off, or else
/// the end. No Lua code may be running.
pub fn elements(
    lua: &Lua,
    table: &Table,
    positions: Range<c_int>,
    mut visit: impl FnMut(Scalar) -> ControlFlow<()>,
) -> Result<c_int> {
    // SAFETY: an idle state has free slots, mlua checks that the table is this state's, and a raw read
    // raises no error. Whatever `visit` does with the state, mlua leaves the stack as it found it.
    when_idle(lua, |state, _| unsafe {
        lua.exec_raw_lua(|locked| locked.push(table))?;
        let breaks = |&position: &c_int| {
            ffi::lua_rawgeti_(state, -1, position);
            let flow = visit(Scalar::at(state, -1));
            ffi::lua_pop(state, 1);
            flow.is_break()
        };
        Ok(positions.clone().find(breaks).unwrap_or(positions.end))
    })?
}
