//! Lua scripts and functions.
//!
//! Each worker has a Lua state for EVAL. Functions may keep values from call to call, so they have one state
//! for the whole server. Its mutex is taken only under the transaction lock, so nothing ever waits for it.
//! What other clients may ask of a running script is kept apart, among the services.

mod api;
mod cache;
mod call;
pub mod commands;
mod confinement;
mod dialect;
mod engine;
mod evaluator;
pub mod fault;
mod flags;
mod from_reply;
mod host;
mod interpreter;
mod json_options;
mod libraries;
mod memory;
mod native;
mod rand48;
mod raw;
mod register;
mod registered;
mod run;
mod sha;
mod stdlib;
pub mod to_reply;

use std::sync::Mutex;

use gyre_storage::Plan;

pub use self::sha::Sha;
use crate::base::sync::lock;
use crate::execution::{Compound, Context};
use crate::wire::config::Policy;
use crate::wire::protocol::{Error, Result};
use evaluator::Evaluator;
pub use libraries::Libraries;
pub use run::Invocation;

const OVER_LIMIT: Error =
    Error::fixed("ERR not enough memory: scripts may use no more than lua-memory-limit");

/// How deep tables may nest in a reply, in JSON and in MessagePack.
const DEEPEST_NESTING: usize = 1000;

/// The scripts and functions of the server.
#[derive(Default)]
pub struct Scripts {
    evaluator: Evaluator,
    libraries: Mutex<Libraries>,
    /// Those of the functions.
    stats: Mutex<ScriptStats>,
}

/// Figures as of the end of the last script.
#[derive(Clone, Copy, Debug, Default)]
pub struct ScriptStats {
    /// Bytes in the Lua states of EVAL.
    pub eval_memory: usize,
    /// Bytes in the Lua state of functions.
    pub function_memory: usize,
    pub cached_scripts: usize,
    /// Since the server started.
    pub evicted_scripts: u64,
    pub script_source_bytes: usize,
    pub libraries: usize,
    pub functions: usize,
    pub library_source_bytes: usize,
}

impl Scripts {
    /// The source of each library of functions. Ask while no script runs.
    pub fn libraries(&self) -> Vec<Box<[u8]>> {
        lock(&self.libraries).iter().map(|library| library.source.clone()).collect()
    }

    /// Never waits for a running script.
    pub fn stats(&self) -> ScriptStats {
        let mut stats = *lock(&self.stats);
        self.evaluator.report(&mut stats);
        stats
    }
}

/// Runs `body` with the transaction lock.
///
/// In a cache that evicts, several keys are locked before it begins, so that a write to one cannot evict
/// another that it has yet to read. So is any key during a snapshot, which the script may have to wait for.
fn in_transaction(compound: &mut Compound, body: impl FnOnce(&mut Compound) -> Result) -> Result {
    let (db, declared) = (compound.client.db, || compound.entry.keys(compound.args.request));
    let Context { services, settings, .. } = compound.context;
    let may_evict = settings.maxmemory_policy != Policy::NoEviction || settings.disk_path.is_some();
    let least = if services.keyspace.is_being_saved() { Some(1) } else { may_evict.then_some(2) };
    let locked = least.and_then(|least| declared().nth(least - 1));
    let locked = locked.map(|_| declared().map(|key| (db, key)));
    let keys: Vec<_> = locked.into_iter().flatten().collect();
    compound.transaction(Plan::new(&keys, true).editing(compound.entry.may_write()), body)
}

fn evaluator_of<'a>(compound: &Compound<'a>) -> &'a Evaluator {
    &compound.context.services.features.get::<Scripts>().evaluator
}

/// Runs `body` as one transaction, with the libraries of functions.
pub fn with_libraries(
    compound: &mut Compound,
    body: impl FnOnce(&mut Compound, &mut Libraries) -> Result,
) -> Result {
    let scripts = &compound.context.services.features.get::<Scripts>();
    in_transaction(compound, |compound| {
        let mut libraries = lock(&scripts.libraries);
        let result = body(compound, &mut libraries);
        if !libraries.effects.is_empty() {
            compound.note(&std::mem::take(&mut libraries.effects));
        }
        libraries.report(&mut lock(&scripts.stats));
        result
    })
}
