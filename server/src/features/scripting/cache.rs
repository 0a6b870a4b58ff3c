//! The sources of the scripts of EVAL and SCRIPT LOAD, which all workers share.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::flags::Flags;
use super::sha::Sha;
use super::{OVER_LIMIT, ScriptStats};
use crate::wire::protocol::Result;

/// How many scripts EVAL keeps, as in Redis.
const MOST_RECENT: usize = 500;
/// Their sources may also take no more than this part of the cap, so that they cannot fill it.
const RECENT_SHARE: usize = 32;

pub struct Script {
    pub sha: Sha,
    pub source: Box<[u8]>,
    pub flags: Option<Flags>,
    /// It can touch no key but those in `KEYS`.
    pub is_confined: bool,
    /// About what it takes here and in one Lua state.
    pub weight: usize,
    pub last_use: AtomicU64,
}

/// Orders scripts by their last use. Between two additions only a script's first use counts, so that
/// workers which run the same scripts again and again write nothing that they share.
#[derive(Default)]
pub struct Recency {
    now: AtomicU64,
    last_addition: AtomicU64,
}

impl Recency {
    #[inline]
    pub fn note_use(&self, script: &Script) {
        if script.last_use.load(Relaxed) <= self.last_addition.load(Relaxed) {
            script.last_use.store(self.now.fetch_add(1, Relaxed) + 1, Relaxed);
        }
    }

    pub fn note_addition(&self) {
        self.last_addition.store(self.now.load(Relaxed), Relaxed);
    }
}

#[derive(Default)]
pub struct Cache {
    /// From SCRIPT LOAD. These stay until a flush.
    loaded: Shelf,
    /// From EVAL alone.
    recent: Shelf,
    evicted: u64,
}

#[derive(Default)]
struct Shelf {
    scripts: HashMap<Sha, Arc<Script>>,
    source_bytes: usize,
    weight: usize,
}

impl Shelf {
    fn put(&mut self, script: Arc<Script>) {
        self.source_bytes += script.source.len();
        self.weight += script.weight;
        self.scripts.insert(script.sha, script);
    }

    fn take(&mut self, sha: &Sha) -> Option<Arc<Script>> {
        let script = self.scripts.remove(sha)?;
        self.source_bytes -= script.source.len();
        self.weight -= script.weight;
        Some(script)
    }
}

impl Cache {
    pub fn get(&self, sha: &Sha) -> Option<&Arc<Script>> {
        self.loaded.scripts.get(sha).or_else(|| self.recent.scripts.get(sha))
    }

    pub fn is_loaded(&self, sha: &Sha) -> bool {
        self.loaded.scripts.contains_key(sha)
    }

    /// Keeps a script until a flush. Those may fill half of the cap, so that there is room to run them.
    pub fn load(&mut self, script: Arc<Script>, cap: usize) -> Result {
        if self.is_loaded(&script.sha) {
            return Ok(());
        } else if self.loaded.weight + script.weight > cap / 2 {
            return Err(OVER_LIMIT);
        }
        self.recent.take(&script.sha);
        self.loaded.put(script);
        Ok(())
    }

    /// Adds a script of EVAL, and returns those that it evicts, which have gone unused for longest.
    pub fn add(&mut self, script: Arc<Script>, cap: usize) -> Vec<Arc<Script>> {
        let (recent, mut evicted) = (&mut self.recent, Vec::new());
        while (recent.scripts.len() >= MOST_RECENT
            || recent.source_bytes + script.source.len() > cap / RECENT_SHARE)
            && let Some((&oldest, _)) =
                recent.scripts.iter().min_by_key(|(_, script)| script.last_use.load(Relaxed))
        {
            evicted.extend(recent.take(&oldest));
        }
        recent.put(script);
        self.evicted += evicted.len() as u64;
        evicted
    }

    pub fn flush(&mut self) {
        *self = Self { evicted: self.evicted, ..Self::default() };
    }

    pub(super) fn report(&self, stats: &mut ScriptStats) {
        stats.cached_scripts = self.loaded.scripts.len() + self.recent.scripts.len();
        stats.script_source_bytes = self.loaded.source_bytes + self.recent.source_bytes;
        stats.evicted_scripts = self.evicted;
    }
}
