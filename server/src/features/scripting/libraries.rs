//! The libraries of FUNCTION LOAD.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::engine::Engine;
use super::registered::{Function, Registered};
use super::run::Run;
use super::{Invocation, OVER_LIMIT, ScriptStats, flags, memory};
use crate::execution::Compound;
use crate::services::scripts::Kind;
use crate::wire::effects::LibraryChange;
use crate::wire::protocol::{Error, Result};

pub struct Library {
    pub name: String,
    pub source: Box<[u8]>,
    registered: Registered,
}

impl Library {
    pub fn functions(&self) -> impl ExactSizeIterator<Item = &Function> {
        self.registered.functions.values()
    }
}

/// What FUNCTION RESTORE does about the libraries that are there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Restoring {
    Append,
    /// Those of the same names go.
    Replace,
    /// All go.
    Flush,
}

#[derive(Default)]
pub struct Libraries {
    engine: Option<Engine>,
    by_name: BTreeMap<Vec<u8>, Arc<Library>>,
    /// By the names of their functions, in lower case.
    by_function: HashMap<Vec<u8>, Arc<Library>>,
    source_bytes: usize,
    /// The changes that the journal has yet to get.
    pub(super) effects: Vec<u8>,
}

impl Libraries {
    pub fn iter(&self) -> impl Iterator<Item = &Library> {
        self.by_name.values().map(|library| &**library)
    }

    /// Returns the library's name. If it fails, the one that it would replace stays.
    pub fn load(
        &mut self,
        compound: &mut Compound,
        source: &[u8],
        replace: bool,
    ) -> Result<String> {
        let library = self.prepare(compound, source, replace)?;
        let name = library.name.clone();
        self.delete(name.as_bytes());
        self.insert(library);
        LibraryChange::Load { source }.write(&mut self.effects);
        Ok(name)
    }

    /// Runs a library's code, and charges for it.
    fn prepare(
        &mut self,
        compound: &mut Compound,
        source: &[u8],
        replace: bool,
    ) -> Result<Library> {
        let (name, body) = flags::parse_library(source)?;
        if !replace && self.by_name.contains_key(name.as_bytes()) {
            return Err(Error::quoting("Library '", name.as_bytes(), "' already exists"));
        }
        let mut run = Run::new(compound, Kind::Function, b"");
        run.locals.registered = Some(Registered::default());
        let engine = Engine::ready(&mut self.engine, &run);
        let code = engine.compile(&mut run, body, "Error compiling function: ")?;
        let loaded = engine.load(&mut run, &code);
        let mut registered = run.locals.registered.take().unwrap_or_default();
        let weight = source.len() + 2 * name.len() + 2 * size_of::<Library>();
        let accepted = loaded
            .and_then(|()| check_names(&self.by_function, &name, &registered))
            .and_then(|()| engine.keep(weight));
        if let Err(error) = accepted {
            let charged = registered.charged;
            drop((code, registered));
            engine.release(charged);
            return Err(error);
        }

        registered.charged += weight;
        Ok(Library { name, source: source.into(), registered })
    }

    fn insert(&mut self, library: Library) {
        let library = Arc::new(library);
        let names = library.registered.functions.keys();
        self.by_function.extend(names.map(|name| (name.clone(), Arc::clone(&library))));
        self.source_bytes += library.source.len();
        self.by_name.insert(library.name.clone().into_bytes(), library);
    }

    /// Tells whether there was such a library.
    pub fn delete(&mut self, name: &[u8]) -> bool {
        let (Some(library), Some(engine)) = (self.by_name.remove(name), &self.engine) else {
            return false;
        };
        for name in library.registered.functions.keys() {
            self.by_function.remove(name);
        }
        LibraryChange::Delete { name }.write(&mut self.effects);
        self.source_bytes -= library.source.len();
        let charged = library.registered.charged;
        drop(library);
        engine.release(charged);
        true
    }

    /// Adds all of these libraries or none.
    pub fn restore(
        &mut self,
        compound: &mut Compound,
        sources: &[Vec<u8>],
        restoring: Restoring,
    ) -> Result {
        // A trial in a state of their own finds their faults, and which functions they have.
        let mut trial = Self::default();
        for source in sources {
            let library = trial.prepare(compound, source, false)?;
            trial.insert(library);
        }
        if restoring != Restoring::Flush {
            self.check_room_for(&trial, restoring, compound.context.settings.lua_memory_limit)?;
        }
        let names: Vec<_> = trial.by_name.keys().cloned().collect();
        drop(trial);
        match restoring {
            Restoring::Append => {}
            Restoring::Replace => names.iter().for_each(|name| _ = self.delete(name)),
            Restoring::Flush => self.flush(),
        }
        sources.iter().try_for_each(|source| self.load(compound, source, false).map(drop))
    }

    fn check_room_for(&self, new: &Self, restoring: Restoring, memory_limit: usize) -> Result {
        let mut names = new.by_name.keys().filter(|_| restoring == Restoring::Append);
        if let Some(name) = names.find(|name| self.by_name.contains_key(*name)) {
            return Err(Error::quoting("Library ", name, " already exists"));
        }
        let stays = |library: &Arc<Library>| !new.by_name.contains_key(library.name.as_bytes());
        let mut functions = new.iter().flat_map(|library| &library.registered.functions);
        if let Some((_, taken)) =
            functions.find(|(key, _)| self.by_function.get(*key).is_some_and(stays))
        {
            return Err(Error::quoting("Function ", taken.name.as_bytes(), " already exists"));
        }
        // The other half is for running them.
        let fits = self.memory() + new.memory() <= memory_limit / 2;
        if fits { Ok(()) } else { Err(OVER_LIMIT) }
    }

    /// What counts against Lua's limit, less the garbage.
    fn memory(&self) -> usize {
        let charged: usize = self.iter().map(|library| library.registered.charged).sum();
        let collected = |engine: &Engine| {
            memory::collect(&engine.lua);
            engine.lua.used_memory()
        };
        charged + self.engine.as_ref().map_or(0, collected)
    }

    /// An unknown function is reported before a bad `invocation`, as in Redis.
    pub fn call(
        &mut self,
        compound: &mut Compound,
        name: &[u8],
        invocation: Result<Invocation>,
    ) -> Result {
        let key = name.to_ascii_lowercase();
        let library = self.by_function.get(&key).ok_or(Error::fixed("ERR Function not found"))?;
        let (function, invocation) = (&library.registered.functions[&key], invocation?);
        let mut run = Run::new(compound, Kind::Function, function.name.as_bytes());
        run.check_flags(Some(function.flags), &invocation)?;
        Engine::ready(&mut self.engine, &run).invoke(&mut run, &function.callback, &invocation)
    }

    pub fn flush(&mut self) {
        *self = Self::default();
        LibraryChange::Flush.write(&mut self.effects);
    }

    pub(super) fn report(&self, stats: &mut ScriptStats) {
        stats.function_memory = self.engine.as_ref().map_or(0, |engine| engine.lua.used_memory());
        stats.libraries = self.by_name.len();
        stats.functions = self.by_function.len();
        stats.library_source_bytes = self.source_bytes;
    }
}

/// A library must have functions, and none with a name that another library uses.
fn check_names(taken: &HashMap<Vec<u8>, Arc<Library>>, library: &str, new: &Registered) -> Result {
    if new.functions.is_empty() {
        return Err(Error::new("No functions registered"));
    }
    let is_taken = |key| taken.get(key).is_some_and(|owner| owner.name != library);
    match new.functions.iter().find(|(key, _)| is_taken(*key)) {
        Some((_, function)) => {
            Err(Error::quoting("Function ", function.name.as_bytes(), " already exists"))
        }
        None => Ok(()),
    }
}
