//! Calling a script with two tables, in one protected call.

use std::ffi::c_int;

use mlua::{Error, Function, Lua, RegistryKey, Result, Table, Value, ffi, lua_State};

use super::build::{Builder, Source};
use super::when_idle;

pub struct Caller {
    lua: Lua,
    /// A closure of [`enter`].
    entry: RegistryKey,
    handler: RegistryKey,
    has_globals: bool,
}

/// The upvalues of the entry.
const GLOBALS: c_int = ffi::lua_upvalueindex(1);
const NAMES: [c_int; 2] = [ffi::lua_upvalueindex(2), ffi::lua_upvalueindex(3)];

struct Job<'s, 'a> {
    builder: Builder<'s, 'a>,
    code: c_int,
    has_globals: bool,
}

impl Caller {
    /// `handler` gets the errors that a script does not catch. With `globals`, the two values become the
    /// fields of these names for the time of a call. Otherwise they are its arguments.
    pub fn new(lua: &Lua, handler: Function, globals: Option<(Table, [&str; 2])>) -> Result<Self> {
        let has_globals = globals.is_some();
        let (table, [first, second]) = globals.map_or((None, [""; 2]), |it| (Some(it.0), it.1));
        // SAFETY: the call is protected, and the three upvalues are those that `enter` expects.
        let entry: Function = unsafe {
            lua.exec_raw((table, first, second), |state| ffi::lua_pushcclosure(state, enter, 3))
        }?;
        let (entry, handler) =
            (lua.create_registry_value(entry)?, lua.create_registry_value(handler)?);
        Ok(Self { lua: lua.clone(), entry, handler, has_globals })
    }

    /// Returns the first result of `code`, or `None` if it raised an error.
    pub fn call(&self, code: &RegistryKey, source: &mut dyn Source) -> Result<Option<Value>> {
        if !self.lua.owns_registry_value(code) {
            return Err(Error::MismatchedRegistryKey);
        }
        let mut job =
            Job { builder: Builder::new(source), code: code.id(), has_globals: self.has_globals };
        // SAFETY: an idle state has free slots. Only `lua_pcall` runs anything that can raise an error.
        let result = when_idle(&self.lua, |state, pop| unsafe {
            ffi::lua_rawgeti_(state, ffi::LUA_REGISTRYINDEX, self.handler.id());
            ffi::lua_rawgeti_(state, ffi::LUA_REGISTRYINDEX, self.entry.id());
            ffi::lua_pushlightuserdata(state, (&raw mut job).cast());
            if ffi::lua_pcall(state, 1, 1, -3) == ffi::LUA_OK {
                return Some(pop());
            }
            // Without a job, it only lets go of the two values.
            ffi::lua_rawgeti_(state, ffi::LUA_REGISTRYINDEX, self.entry.id());
            ffi::lua_pcall(state, 0, 0, 0);
            None
        });
        job.builder.error.map_or(result, Err)
    }
}

unsafe extern "C-unwind" fn enter(state: *mut lua_State) -> c_int {
    // SAFETY: only `Caller::call` calls it, under `lua_pcall`, and with a job that outlives that or with
    // none. It needs five of a function's twenty free slots.
    unsafe {
        let assign = |values: Option<c_int>| {
            for (name, nth) in NAMES.into_iter().zip(0..) {
                ffi::lua_pushvalue(state, name);
                match values {
                    Some(first) => ffi::lua_pushvalue(state, first + nth),
                    // Unlike nil, this keeps the field's place in the table.
                    None => ffi::lua_pushboolean(state, 0),
                }
                ffi::lua_rawset(state, GLOBALS);
            }
        };
        let Some(job) = ffi::lua_touserdata(state, 1).cast::<Job>().as_mut() else {
            (ffi::lua_type(state, GLOBALS) == ffi::LUA_TTABLE).then(|| assign(None));
            return 0;
        };
        ffi::lua_rawgeti_(state, ffi::LUA_REGISTRYINDEX, job.code);
        if !(job.builder.push_next(state, 0) && job.builder.push_next(state, 0)) {
            return 0;
        }
        if job.has_globals {
            assign(Some(3));
            ffi::lua_settop(state, 2);
            ffi::lua_call(state, 0, 1);
            assign(None);
        } else {
            ffi::lua_call(state, 2, 1);
        }
    }
    1
}
