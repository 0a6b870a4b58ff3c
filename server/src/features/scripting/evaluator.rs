//! The scripts of EVAL, as all workers together run them.
//!
//! A [confined](super::confinement) script shares the transaction lock, and all else here holds it. So whoever
//! adds, evicts or flushes scripts finds every interpreter idle. The order of the locks is the transaction
//! lock, an interpreter, the cache. Only a holder of the first takes several interpreters.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};

use crossbeam_utils::CachePadded;
use gyre_storage::Plan;

use super::cache::{Cache, Recency, Script};
use super::interpreter::Interpreter;
use super::run::Run;
use super::sha::Sha;
use super::{Invocation, ScriptStats, in_transaction};
use crate::base::sync::lock;
use crate::execution::{Compound, Context, Coroutine};
use crate::services::scripts::Kind;
use crate::wire::protocol::{Error, Result};

pub const NO_SCRIPT: Error = Error::fixed("NOSCRIPT No matching script. Please use EVAL.");

/// How a request names its script.
#[derive(Clone, Copy)]
pub enum Name<'a> {
    Sha(Sha),
    Source(&'a [u8]),
}

#[derive(Default)]
struct Slot {
    interpreter: Mutex<Interpreter>,
    /// As of the end of its last script.
    memory: AtomicUsize,
}

impl Slot {
    fn with<R>(&self, body: impl FnOnce(&mut Interpreter) -> R) -> R {
        let mut interpreter = lock(&self.interpreter);
        let result = body(&mut interpreter);
        self.memory.store(interpreter.memory(), Relaxed);
        result
    }
}

#[derive(Default)]
pub struct Evaluator {
    /// One for each worker. Any other thread holds the transaction lock, and borrows the first.
    slots: OnceLock<Box<[CachePadded<Slot>]>>,
    recency: Recency,
    /// It is never held while Lua runs.
    cache: CachePadded<Mutex<Cache>>,
}

impl Evaluator {
    fn slots(&self) -> &[CachePadded<Slot>] {
        self.slots.get().map_or(&[], |slots| slots)
    }

    fn slot(&self, context: &Context) -> &Slot {
        let all = || (0..context.services.workers.len().max(1)).map(|_| CachePadded::default());
        &self.slots.get_or_init(|| all().collect())[context.state.worker.get()]
    }

    pub fn script(&self, sha: &Sha) -> Option<Arc<Script>> {
        lock(&self.cache).get(sha).cloned()
    }

    pub fn run(&self, compound: &mut Compound, name: Name, invocation: &Invocation) -> Result {
        let slot = self.slot(compound.context);
        let (sha, is_confined) = self.identify(slot, name);
        if is_confined && matches!(compound.context.coroutine, Coroutine::Current(_)) {
            let run = |compound: &mut Compound| {
                self.run_cached(
                    &mut Run::new(compound, Kind::Script, sha.hex()),
                    slot,
                    &sha,
                    invocation,
                )
            };
            // It may have been evicted or flushed since.
            if let Some(result) = with_keys_locked(compound, invocation, run)? {
                return result;
            }
        }
        in_transaction(compound, |compound| {
            let run = &mut Run::new(compound, Kind::Script, sha.hex());
            loop {
                match (self.run_cached(run, slot, &sha, invocation)?, name) {
                    (Some(result), _) => return result,
                    (None, Name::Sha(_)) => return Err(NO_SCRIPT),
                    (None, Name::Source(source)) => self.add(run, slot, sha, source)?,
                }
            }
        })
    }

    /// Also tells whether the script is known to be confined.
    fn identify(&self, slot: &Slot, name: Name) -> (Sha, bool) {
        // A script that is suspended on this very thread may have the interpreter.
        let compiled = slot.interpreter.try_lock().ok().and_then(|interpreter| {
            let script = match name {
                Name::Sha(sha) => interpreter.with_sha(&sha),
                Name::Source(source) => interpreter.with_source(source),
            };
            script.map(|script| (script.sha, script.is_confined))
        });
        compiled.unwrap_or_else(|| {
            let sha = match name {
                Name::Sha(sha) => sha,
                Name::Source(source) => Sha::of(source),
            };
            (sha, self.script(&sha).is_some_and(|script| script.is_confined))
        })
    }

    /// Returns the script's own result, if the server has the script.
    fn run_cached(
        &self,
        run: &mut Run,
        slot: &Slot,
        sha: &Sha,
        invocation: &Invocation,
    ) -> Result<Option<Result>> {
        slot.with(|interpreter| {
            loop {
                if let Some(result) = interpreter.run(run, sha, invocation, &self.recency) {
                    return Ok(Some(result));
                }
                let Some(script) = self.script(sha) else { return Ok(None) };
                let compiled = interpreter.compile(run, script)?;
                interpreter.insert(compiled);
            }
        })
    }

    #[cold]
    fn add(&self, run: &mut Run, slot: &Slot, sha: Sha, source: &[u8]) -> Result {
        let cap = run.compound.context.settings.lua_memory_limit;
        let compiled = slot.with(|interpreter| interpreter.compile_new(run, sha, source))?;
        let evicted = lock(&self.cache).add(Arc::clone(&compiled.script), cap);
        for script in evicted {
            self.slots().iter().for_each(|slot| lock(&slot.interpreter).forget(&script));
        }
        self.recency.note_addition();
        slot.with(|interpreter| interpreter.insert(compiled));
        Ok(())
    }

    /// Keeps a script until the next flush.
    pub fn load(&self, compound: &mut Compound, sha: Sha, source: &[u8]) -> Result {
        if lock(&self.cache).is_loaded(&sha) {
            return Ok(());
        }
        let (slot, cap) = (self.slot(compound.context), compound.context.settings.lua_memory_limit);
        in_transaction(compound, |compound| {
            if let Some(script) = self.script(&sha) {
                return lock(&self.cache).load(script, cap);
            }
            let mut run = Run::new(compound, Kind::Script, sha.hex());
            slot.with(|interpreter| {
                let compiled = interpreter.compile_new(&mut run, sha, source)?;
                // The weight is an estimate, and this is the real thing.
                interpreter.engine(&run).keep(0)?;
                lock(&self.cache).load(Arc::clone(&compiled.script), cap)?;
                interpreter.insert(compiled);
                Ok(())
            })
        })
    }

    pub fn flush(&self, compound: &mut Compound) -> Result {
        in_transaction(compound, |_| {
            lock(&self.cache).flush();
            self.slots().iter().for_each(|slot| slot.with(|it| *it = Interpreter::default()));
            Ok(())
        })
    }

    pub fn report(&self, stats: &mut ScriptStats) {
        stats.eval_memory = self.slots().iter().map(|slot| slot.memory.load(Relaxed)).sum();
        lock(&self.cache).report(stats);
    }
}

/// Runs `body` as a transaction that touches only the declared keys.
fn with_keys_locked<T>(
    compound: &mut Compound,
    invocation: &Invocation,
    body: impl FnOnce(&mut Compound) -> Result<T>,
) -> Result<T> {
    let db = compound.client.db;
    let mut declared = invocation.arguments.iter().take(invocation.key_count).map(|key| (db, key));
    let (one, many): (_, Vec<_>);
    let keys = if invocation.key_count == 1 {
        one = declared.next();
        one.as_slice()
    } else {
        many = declared.collect();
        &many
    };
    compound
        .transaction(Plan::new(keys, false).open_ended().editing(compound.entry.may_write()), body)
}
