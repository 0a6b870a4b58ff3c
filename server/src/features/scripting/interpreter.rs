//! A worker's Lua state for EVAL, and the scripts that it has compiled.

use std::collections::BTreeMap;
use std::sync::Arc;

use mlua::{Function, RegistryKey};
use xxhash_rust::xxh3::xxh3_64;

use super::cache::{Recency, Script};
use super::engine::Engine;
use super::run::Run;
use super::sha::Sha;
use super::{Invocation, confinement, flags};
use crate::wire::protocol::Result;

pub struct Compiled {
    pub script: Arc<Script>,
    code: RegistryKey,
}

/// What a script takes beside its source and its code, in maps that are partly empty.
const OVERHEAD: usize = size_of::<Script>() + 4 * size_of::<(Sha, Compiled)>();

#[derive(Default)]
pub struct Interpreter {
    engine: Option<Engine>,
    by_sha: BTreeMap<Sha, Compiled>,
    /// By a hash of the source that is much quicker than SHA-1. Of two that collide, it has one.
    by_source: BTreeMap<u64, Arc<Script>>,
}

impl Interpreter {
    pub fn with_sha(&self, sha: &Sha) -> Option<&Arc<Script>> {
        self.by_sha.get(sha).map(|compiled| &compiled.script)
    }

    pub fn with_source(&self, source: &[u8]) -> Option<&Arc<Script>> {
        self.by_source.get(&xxh3_64(source)).filter(|script| *script.source == *source)
    }

    /// Compiles a script that the server has.
    pub fn compile(&mut self, run: &mut Run, script: Arc<Script>) -> Result<Compiled> {
        let (_, body) = flags::parse_script(&script.source)?;
        Ok(Compiled { code: self.compile_body(run, body)?, script })
    }

    /// Compiles and analyses one that is new.
    pub fn compile_new(&mut self, run: &mut Run, sha: Sha, source: &[u8]) -> Result<Compiled> {
        let (flags, body) = flags::parse_script(source)?;
        let code = self.compile_body(run, body)?;
        let dump = self.engine(run).lua.registry_value::<Function>(&code)?.dump(false);
        let is_confined = confinement::is_confined(&dump);
        tracing::debug!(sha = %sha.hex().escape_ascii(), confined = is_confined, "a script is compiled");
        let weight = OVERHEAD + source.len() + 2 * dump.len();
        let script =
            Script { sha, source: source.into(), flags, is_confined, weight, last_use: 0.into() };
        Ok(Compiled { script: Arc::new(script), code })
    }

    fn compile_body(&mut self, run: &mut Run, body: &[u8]) -> Result<RegistryKey> {
        self.engine(run).compile(run, body, "Error compiling script (new function): ")
    }

    pub fn engine(&mut self, run: &Run) -> &Engine {
        Engine::ready(&mut self.engine, run)
    }

    pub fn insert(&mut self, compiled: Compiled) {
        self.by_source.insert(xxh3_64(&compiled.script.source), Arc::clone(&compiled.script));
        self.by_sha.insert(compiled.script.sha, compiled);
    }

    pub fn forget(&mut self, script: &Script) {
        if let (Some(compiled), Some(engine)) = (self.by_sha.remove(&script.sha), &self.engine) {
            self.by_source.remove(&xxh3_64(&script.source));
            drop(compiled);
            engine.lua.expire_registry_values();
        }
    }

    /// `None` if it has not compiled the script.
    pub fn run(
        &mut self,
        run: &mut Run,
        sha: &Sha,
        invocation: &Invocation,
        recency: &Recency,
    ) -> Option<Result> {
        let Compiled { script, code } = self.by_sha.get(sha)?;
        recency.note_use(script);
        run.is_confined = script.is_confined;
        let checked = run.check_flags(script.flags, invocation);
        Some(
            checked
                .and_then(|()| Engine::ready(&mut self.engine, run).invoke(run, code, invocation)),
        )
    }

    pub fn memory(&self) -> usize {
        self.engine.as_ref().map_or(0, Engine::memory)
    }
}
