//! The scripts of EVAL and SCRIPT LOAD.

use std::collections::HashMap;

use mlua::RegistryKey;

use super::engine::Engine;
use super::flags::{self, Flags};
use super::run::Run;
use super::sha::Sha;
use super::{Invocation, ScriptStats, memory};
use crate::execution::Compound;
use crate::services::scripts::Kind;
use crate::wire::protocol::{Error, Result};

/// How many scripts EVAL keeps, as in Redis.
const MOST_RECENT: usize = 500;
/// Their sources may also take no more than this part of the cap, so that they cannot fill it.
const RECENT_SHARE: usize = 32;

pub const NO_SCRIPT: Error = Error::fixed("NOSCRIPT No matching script. Please use EVAL.");

struct Script {
    code: RegistryKey,
    flags: Option<Flags>,
    source: Box<[u8]>,
    last_use: u64,
}

/// What a script takes outside Lua, in a map that is partly empty.
const WEIGHT: usize = 2 * size_of::<(Sha, Script)>();

#[derive(Default)]
pub struct Cache {
    engine: Option<Engine>,
    /// From SCRIPT LOAD. These stay until a flush.
    loaded: Shelf,
    /// From EVAL alone.
    recent: Shelf,
    uses: u64,
    evicted: u64,
}

#[derive(Default)]
struct Shelf {
    scripts: HashMap<Sha, Script>,
    source_bytes: usize,
}

impl Shelf {
    fn put(&mut self, sha: Sha, script: Script) {
        self.source_bytes += script.source.len();
        self.scripts.insert(sha, script);
    }

    fn take(&mut self, sha: &Sha) -> Option<Script> {
        self.scripts.remove(sha).inspect(|script| self.source_bytes -= script.source.len())
    }
}

impl Cache {
    pub fn contains(&self, sha: &Sha) -> bool {
        self.source(sha).is_some()
    }

    pub fn source(&self, sha: &Sha) -> Option<&[u8]> {
        let script = self.loaded.scripts.get(sha).or_else(|| self.recent.scripts.get(sha));
        script.map(|script| &*script.source)
    }

    pub fn load(&mut self, compound: &mut Compound, sha: Sha, source: &[u8]) -> Result {
        if self.loaded.scripts.contains_key(&sha) {
            return Ok(());
        }
        let mut run = Run::new(compound, Kind::Script, sha.hex());
        let script = self.compile(&mut run, source)?;
        Engine::ready(&mut self.engine, &run).keep(WEIGHT + source.len())?;
        self.recent.take(&sha);
        self.loaded.put(sha, script);
        Ok(())
    }

    /// Runs a script, which must be here already unless its `source` is given.
    pub fn run(
        &mut self,
        compound: &mut Compound,
        sha: Sha,
        source: Option<&[u8]>,
        invocation: &Invocation,
    ) -> Result {
        let mut run = Run::new(compound, Kind::Script, sha.hex());
        if let Some(source) = source.filter(|_| !self.contains(&sha)) {
            let script = self.compile(&mut run, source)?;
            self.make_room(source.len());
            self.recent.put(sha, script);
        }
        let script =
            self.loaded.scripts.get_mut(&sha).or_else(|| self.recent.scripts.get_mut(&sha));
        let script = script.ok_or(NO_SCRIPT)?;
        self.uses += 1;
        script.last_use = self.uses;
        run.check_flags(script.flags, invocation)?;
        Engine::ready(&mut self.engine, &run).invoke(&mut run, &script.code, invocation)
    }

    fn compile(&mut self, run: &mut Run, source: &[u8]) -> Result<Script> {
        let (flags, body) = flags::parse_script(source)?;
        let engine = Engine::ready(&mut self.engine, run);
        let code = engine.compile(run, body, "Error compiling script (new function): ")?;
        Ok(Script { code, flags, source: source.into(), last_use: 0 })
    }

    /// Evicts the scripts of EVAL that have gone unused for longest.
    fn make_room(&mut self, bytes: usize) {
        let Some(engine) = &self.engine else { return };
        let (recent, most_bytes) = (&mut self.recent, memory::limit(&engine.lua) / RECENT_SHARE);
        while (recent.scripts.len() >= MOST_RECENT || recent.source_bytes + bytes > most_bytes)
            && let Some((&oldest, _)) =
                recent.scripts.iter().min_by_key(|(_, script)| script.last_use)
        {
            recent.take(&oldest);
            engine.lua.expire_registry_values();
            self.evicted += 1;
        }
    }

    pub fn flush(&mut self) {
        *self = Self { evicted: self.evicted, ..Self::default() };
    }

    pub(super) fn report(&self, stats: &mut ScriptStats) {
        stats.eval_memory = self.engine.as_ref().map_or(0, |engine| engine.lua.used_memory());
        stats.cached_scripts = self.loaded.scripts.len() + self.recent.scripts.len();
        stats.script_source_bytes = self.loaded.source_bytes + self.recent.source_bytes;
        stats.evicted_scripts = self.evicted;
    }
}
