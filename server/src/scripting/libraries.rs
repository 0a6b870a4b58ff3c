//! The libraries of FUNCTION LOAD.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::engine::Engine;
use super::register::{Function, Registered};
use super::run::Run;
use super::{Invocation, Kind, ScriptStats, flags};
use crate::command::Compound;
use crate::persistence::LibraryChange;
use crate::protocol::{Error, Result};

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
        self.delete(name.as_bytes());
        let library = Arc::new(Library { name: name.clone(), source: source.into(), registered });
        let names = library.registered.functions.keys();
        self.by_function.extend(names.map(|name| (name.clone(), Arc::clone(&library))));
        self.by_name.insert(name.clone().into_bytes(), library);
        self.source_bytes += source.len();
        LibraryChange::Load { source }.write(&mut self.effects);
        Ok(name)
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
        run.admit(Some(function.flags), &invocation)?;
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
