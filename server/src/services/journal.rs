//! The one journal, which the append-only file and the replicas both read.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::{Contents, Effect, Pause, Record};

use crate::base::spliced::{Splice, Spliced};
use crate::services::persistence::Aof;
use crate::services::replication::Backlog;
use crate::wire::effects;

#[derive(Clone, Copy)]
pub enum Reader {
    File,
    Replicas,
}

pub struct Journal {
    aof: Arc<Aof>,
    backlog: Arc<Backlog>,
    /// By reader. They change only during a pause, which orders them.
    is_read: [AtomicBool; 2],
}

impl Journal {
    pub fn new(aof: &Arc<Aof>, backlog: &Arc<Backlog>) -> Self {
        Self { aof: Arc::clone(aof), backlog: Arc::clone(backlog), is_read: Default::default() }
    }

    #[inline]
    pub fn goes_to(&self, reader: Reader) -> bool {
        self.is_read[reader as usize].load(Relaxed)
    }

    /// While nobody reads it, the keyspace keeps no journal.
    pub fn set_reader(self: &Arc<Self>, reader: Reader, reads: bool, pause: &Pause) {
        self.is_read[reader as usize].store(reads, Relaxed);
        match self.goes_to(Reader::File) || self.goes_to(Reader::Replicas) {
            true => pause.start_journal(Arc::<Self>::clone(self)),
            false => pause.stop_journal(),
        }
    }
}

impl gyre_storage::Journal for Journal {
    fn encode(&self, effect: &Effect, out: &mut Vec<u8>) {
        effects::write(effect, out);
    }

    fn encode_without_string(&self, record: &Record, out: &mut Vec<u8>) -> bool {
        let Contents::String(string) = record.contents else { return false };
        effects::write_without_string(record, string.len(), out);
        true
    }

    /// Positions are the file's.
    fn append(&self, unit: &[u8]) -> u64 {
        self.append_with_strings(unit, &[])
    }

    #[inline]
    fn append_with_strings(&self, bytes: &[u8], strings: &[Splice]) -> u64 {
        let unit = Spliced { bytes, strings };
        if self.goes_to(Reader::Replicas) {
            self.backlog.add_unit(unit);
        }
        if self.goes_to(Reader::File) { self.aof.append(unit) } else { self.aof.appended() }
    }

    /// Nobody waits for a replica.
    fn is_behind(&self) -> bool {
        self.aof.is_behind()
    }
}
