//! One sandboxed Lua state.

use std::cell::Cell;

use mlua::{
    Function, HookTriggers, Lua, LuaOptions, LuaString, RegistryKey, StdLib, Table, Value, VmState,
};

use super::fault::{self, NO_MEMORY, Place, SANDBOX, message};
use super::host::{self, Failure, Pace};
use super::native::{self, Arguments, Module, until_nul};
use super::raw::{Caller, Source, Token, pool};
use super::run::Run;
use super::to_reply::{self, Fields};
use super::{Invocation, OVER_LIMIT, api, memory, stdlib};
use crate::services::scripts::Kind;
use crate::wire::protocol::{Error, Result};

/// The hook then takes a few percent of a tight loop.
const INSTRUCTIONS_PER_TICK: u32 = 500;

pub struct Engine {
    pub lua: Lua,
    compile: Function,
    caller: Caller,
    restore_collector: Function,
    run_library: Function,
    fields: Fields,
    limit: usize,
    memory: Cell<usize>,
    /// A run that leaves more than this is followed by a collection.
    tolerated: Cell<usize>,
}

impl Engine {
    /// The state in `slot`, made on first use, with the cap of the moment.
    pub fn ready<'a>(slot: &'a mut Option<Self>, run: &Run) -> &'a Self {
        let build = || Self::new(run.kind).expect("a state has no cap while it is being built");
        let engine = slot.get_or_insert_with(build);
        let limit = run.compound.context.settings.lua_memory_limit;
        if engine.limit != limit {
            memory::set_limit(&engine.lua, limit);
            (engine.limit, engine.tolerated) = (limit, Cell::new(0));
        }
        engine
    }

    fn new(kind: Kind) -> mlua::Result<Self> {
        let libraries = StdLib::TABLE | StdLib::STRING | StdLib::MATH | StdLib::OS;
        let lua = Lua::new_with(libraries, LuaOptions::new())?;
        memory::install(&lua);
        stdlib::install(&lua)?;
        let loading_globals = api::install(&lua, kind)?;
        let sandbox = lua.load(include_str!("sandbox.lua")).set_name(SANDBOX);
        let helpers = sandbox_helpers(&lua)?;
        let entries: Table = sandbox.call((&helpers, loading_globals))?;
        let globals = (kind == Kind::Script).then(|| (lua.globals(), ["KEYS", "ARGV"]));
        // Unlike a thread's own hook, the global one also runs in coroutines.
        let triggers = HookTriggers::new().every_nth_instruction(INSTRUCTIONS_PER_TICK);
        lua.set_global_hook(triggers, |lua, _| {
            memory::collect_if_tight(lua);
            host::tick().map(|()| VmState::Continue)
        })?;
        lua.gc_collect()?;
        Ok(Self {
            compile: entries.raw_get("compile")?,
            caller: Caller::new(&lua, helpers.raw_get("report")?, globals)?,
            restore_collector: entries.raw_get("restore_collector")?,
            limit: 0,
            memory: Cell::new(0),
            tolerated: Cell::new(0),
            run_library: entries.raw_get("run_library")?,
            fields: Fields::new(&lua)?,
            lua,
        })
    }

    /// A syntax error is reported after `preface`.
    pub fn compile(&self, run: &mut Run, code: &[u8], preface: &str) -> Result<RegistryKey> {
        let name = if run.kind == Kind::Script { "@user_script" } else { "@user_function" };
        let compiled = host::lend(run, || {
            memory::ensure_room(&self.lua, code.len())?;
            self.compile.call::<(Value, Option<LuaString>)>((self.lua.create_string(code)?, name))
        });
        self.memory.set(self.lua.used_memory());
        match compiled {
            Ok((_, Some(cause))) if cause != NO_MEMORY => {
                Err(Error::quoting(preface, &cause.as_bytes(), ""))
            }
            Ok((chunk, None)) => self.lua.create_registry_value(chunk).map_err(|_| self.abort(run)),
            _ => Err(self.abort(run)),
        }
    }

    /// Runs a script or a function, and writes its reply.
    pub fn invoke(&self, run: &mut Run, code: &RegistryKey, invocation: &Invocation) -> Result {
        pool::attach(&self.lua);
        let mut lists = Lists { invocation, begun: 0, next: 0, pace: Pace::default() };
        let result = enter(run, || self.caller.call(code, &mut lists));
        if run.locals.has_changed_collector {
            let _ = self.restore_collector.call::<()>(());
        }
        let result = match result {
            Ok(value) => to_reply::write(run, &self.lua, &self.fields, &value),
            Err(Some(Failure { text, place: Some(place) })) => Err(Error::from_parts(&[
                &text,
                b" script: ",
                run.name,
                b", on ",
                place.as_bytes(),
                b".",
            ])),
            Err(Some(Failure { text, place: None })) => {
                Err(Error::from_parts(&[&text, b" script: ", run.name]))
            }
            Err(None) => Err(self.abort(run)),
        };
        self.memory.set(self.lua.used_memory());
        if self.memory.get() > self.tolerated.get() {
            self.tolerated.set(memory::collect_at_rest(&self.lua));
            self.memory.set(self.lua.used_memory());
        }
        result.or_else(|error| run.fail(error))
    }

    /// Runs the code of a library, which registers its functions with `run`.
    pub fn load(&self, run: &mut Run, code: &RegistryKey) -> Result {
        let call = || self.run_library.call(code).map(|(ok, value): (bool, _)| ok.then_some(value));
        match enter(run, call) {
            Ok(_) => Ok(()),
            Err(Some(failure)) => {
                Err(Error::quoting("Error registering functions: ", &failure.text, ""))
            }
            Err(None) => Err(self.abort(run)),
        }
    }

    /// As of the end of the last run or compilation.
    pub fn memory(&self) -> usize {
        self.memory.get()
    }

    /// The error of a run that was stopped or that met the cap.
    fn abort(&self, run: &Run) -> Error {
        memory::collect(&self.lua);
        run.stop.map_or(OVER_LIMIT, Error::fixed)
    }

    /// Counts `bytes` that are kept for new code. Code may fill half of the cap, so that there is
    /// always room to run it.
    pub fn keep(&self, bytes: usize) -> Result {
        let spare = memory::limit(&self.lua) / 2;
        let fits = memory::ensure_room(&self.lua, bytes.saturating_add(spare));
        fits.and_then(|()| memory::charge(&self.lua, bytes)).map_err(|_| OVER_LIMIT)
    }

    /// Undoes [`keep`](Self::keep), after the keys of the code have been dropped.
    pub fn release(&self, bytes: usize) {
        self.lua.expire_registry_values();
        memory::refund(&self.lua, bytes);
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        pool::detach(&self.lua);
    }
}

/// Fails without a [`Failure`] where Lua calls no error handler.
fn enter(
    run: &mut Run,
    call: impl FnOnce() -> mlua::Result<Option<Value>>,
) -> std::result::Result<Value, Option<Failure>> {
    match host::lend(run, call) {
        Ok(Some(value)) => Ok(value),
        _ => Err(run.locals.failure.take()),
    }
}

/// The keys of an invocation and its other arguments, as two tables.
struct Lists<'a> {
    invocation: &'a Invocation<'a>,
    begun: usize,
    next: usize,
    pace: Pace,
}

impl<'a> Source<'a> for Lists<'a> {
    fn next(&mut self, depth: usize) -> mlua::Result<Token<'a>> {
        let Invocation { arguments, key_count, .. } = *self.invocation;
        if depth == 0 {
            self.begun += 1;
            let len = if self.begun == 1 { key_count } else { arguments.len() - key_count };
            return Ok(Token::Array { len, capacity: len });
        }
        self.pace.step()?;
        self.next += 1;
        Ok(arguments.get(self.next - 1).map_or(Token::Nil, Token::String))
    }
}

fn sandbox_helpers(lua: &Lua) -> mlua::Result<Table> {
    let module = Module::new(lua)?;
    module.define("tick", |_| host::tick())?;
    module.define("note_collector_change", |_| {
        host::locals(|locals| locals.has_changed_collector = true);
        Ok(())
    })?;
    module.define("is_stopped", |_| Ok(host::tick().is_err()))?;
    module.define("plain", |arguments| fault::plain(arguments.lua, arguments.get(1).clone()))?;
    module.define("report", report)?;
    module.define("two_strings", |arguments| Ok((arguments.string(1)?, arguments.string(2)?)))?;
    module.define("match_from", stdlib::match_from)?;
    module.define::<()>("refuse_write", |_| Err(message("Attempt to modify a readonly table")))?;
    module.define::<()>("refuse_read", |arguments| {
        let Some(name) = native::to_string(arguments.lua, arguments.get(2))? else {
            return Err(message(
                "Second argument to luaProtectedTableError must be a string or number",
            ));
        };
        let name = name.as_bytes();
        let name = String::from_utf8_lossy(Error::excerpt(&name, 1024));
        Err(message(format_args!(
            "Script attempted to access nonexistent global variable '{name}'"
        )))
    })?;
    Ok(module.table)
}

/// The handler of errors that no script catches. It runs while the stack still shows where they arose.
fn report(arguments: &Arguments) -> mlua::Result<()> {
    const LONGEST: usize = 1 << 20;
    let lua = arguments.lua;
    let (code, text): (&[u8], _) = match fault::plain(lua, arguments.get(1).clone())? {
        Value::Table(table) => (b"", native::to_string(lua, &table.raw_get("err")?)?),
        Value::String(text) if text == NO_MEMORY => return Ok(()),
        other => match native::to_string(lua, &other)? {
            None => (b"ERR ", Some(lua.create_string(other.to_string()?)?)),
            text => (b"ERR ", text),
        },
    };
    let text = match text.map(|text| text.as_bytes()) {
        Some(text) => [code, until_nul(&text[..text.len().min(LONGEST)])].concat(),
        None => b"ERR unknown error".to_vec(),
    };
    let place = Place::current(lua).map(|place| format!("{}:{}", place.source, place.line));
    host::locals(|locals| locals.failure = Some(Failure { text, place }));
    Ok(())
}
