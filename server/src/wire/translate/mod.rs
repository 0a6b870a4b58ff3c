//! Telling the journal's effects as commands that Redis 8.8 runs to the same end.

mod delta;

use std::sync::Arc;

use gyre_storage::{Contents, Db, Effect, MemcachedMetadata, Record};

use super::words::{Word, command, header};
use crate::base::spliced::{Splice, Spliced};
use crate::wire::effects::{self, Journaled, LibraryChange};
use crate::wire::rdb;
use crate::wire::types::{self, CommandWriter};

/// memcached's metadata follows its key as `EXISTS gyre-marks <metadata> <key>`, which does nothing in Redis.
pub const METADATA_FIELD: &str = rdb::metadata::FIELD;

/// Commands repeat names that the journal has once. They may take this much more than twice the unit.
const GROWTH_BUDGET: usize = 256 << 20;

/// The commands of one unit.
#[derive(Default)]
pub struct Commands {
    pub bytes: Vec<u8>,
    pub strings: Vec<Splice>,
    pub count: usize,
    /// The database that must be selected before them, and the one that is afterwards.
    pub dbs: Option<(Db, Db)>,
    longest: usize,
}

impl Commands {
    pub fn translate(&mut self, unit: Spliced) {
        self.bytes.clear();
        self.strings.clear();
        (self.count, self.dbs, self.longest) = (0, None, 2 * unit.bytes.len() + GROWTH_BUDGET);
        for (mut run, string) in unit.runs() {
            while !run.is_empty() && !self.is_too_long() {
                let effect = effects::read_before(&mut run, string.map(|string| &string[..]));
                match (effect.expect("this process has just written it"), string) {
                    (Journaled::Effect(Effect::Put(record)), Some(string)) if run.is_empty() => {
                        self.add_set(&record, |commands| commands.add_shared(string));
                    }
                    (effect, _) => self.add(effect),
                }
            }
        }
    }

    fn add_shared(&mut self, string: &Arc<Vec<u8>>) {
        header(b'$', string.len(), &mut self.bytes);
        self.strings.push((self.bytes.len(), Arc::clone(string)));
        self.bytes.extend_from_slice(b"\r\n");
    }

    #[inline]
    fn add_set(&mut self, record: &Record, add_value: impl FnOnce(&mut Self)) {
        let Record { db, key, deadline, marks: metadata, .. } = *record;
        command!(self.select(db).next(), "SET", key; if deadline.is_some() { 3 } else { 1 });
        add_value(self);
        if let Some(deadline) = deadline {
            "PXAT".write(&mut self.bytes);
            deadline.write(&mut self.bytes);
        }
        self.add_metadata(key, metadata);
    }

    /// If so, they are not all there.
    #[inline]
    pub fn is_too_long(&self) -> bool {
        self.bytes.len() > self.longest
    }

    /// Where the next command goes.
    #[inline]
    fn next(&mut self) -> &mut Vec<u8> {
        self.count += 1;
        &mut self.bytes
    }

    #[inline]
    fn select(&mut self, db: Db) -> &mut Self {
        let (_, last) = self.dbs.get_or_insert((db, db));
        if std::mem::replace(last, db) != db {
            command!(&mut self.bytes, "SELECT", db);
        }
        self
    }

    #[inline]
    fn add(&mut self, journaled: Journaled) {
        match journaled {
            Journaled::Effect(effect) => self.add_effect(effect),
            Journaled::Put { db, key, deadline, value, .. } => {
                let (payload, deadline) = (rdb::dump_encoded(value), deadline.unwrap_or(0));
                let out = self.select(db).next();
                command!(out, "RESTORE", key, deadline, &payload[..], "REPLACE", "ABSTTL");
            }
            Journaled::Library(LibraryChange::Load { source }) => {
                command!(self.next(), "FUNCTION", "LOAD", "REPLACE", source)
            }
            Journaled::Library(LibraryChange::Delete { name }) => {
                command!(self.next(), "FUNCTION", "DELETE", name)
            }
            Journaled::Library(LibraryChange::Flush) => command!(self.next(), "FUNCTION", "FLUSH"),
            Journaled::Definition(definition) => {
                let (words, out) = (definition.words(), self.select(Db::default()).next());
                header(b'*', words.len(), out);
                words.into_iter().for_each(|word| word.write(out));
            }
        }
    }

    #[inline]
    fn add_effect(&mut self, effect: Effect) {
        match effect {
            Effect::Put(record @ Record { contents: Contents::String(value), .. }) => {
                self.add_set(&record, |commands| value.write(&mut commands.bytes));
            }
            Effect::Remove { db, key } => command!(self.select(db).next(), "UNLINK", key),
            Effect::Retag { db, key, deadline, marks: metadata } => {
                let out = self.select(db).next();
                match deadline {
                    None => command!(out, "PERSIST", key),
                    Some(deadline) => command!(out, "PEXPIREAT", key, deadline),
                }
                self.add_metadata(key, metadata);
            }
            Effect::Edit { db, key, kind, is_new, steps: delta } => {
                delta::translate(self.select(db), key, is_new.then_some(kind), delta)
            }
            Effect::ModuleEdit { db, key, value_type, delta, .. } => {
                if let Some(methods) = types::module_of(value_type) {
                    (methods.replicate)(delta, &mut OnKey { commands: self.select(db), key });
                }
            }
            Effect::Copy { from: (db, from), to: (to_db, to), moves } => {
                let out = self.select(db).next();
                match moves {
                    true if db == to_db => command!(out, "RENAME", from, to),
                    true if from == to => command!(out, "MOVE", from, to_db),
                    // The removal of a source that moves is an effect too.
                    _ => command!(out, "COPY", from, to, "DB", to_db, "REPLACE"),
                }
            }
            Effect::Flush(db) => command!(self.select(db).next(), "FLUSHDB", "ASYNC"),
            Effect::Swap(first, second) => command!(self.next(), "SWAPDB", first, second),
            _ => unreachable!("no other effect is read"),
        }
    }

    #[inline]
    fn add_metadata(&mut self, key: &[u8], metadata: MemcachedMetadata) {
        rdb::metadata::with_text(&metadata, |text| {
            command!(self.next(), "EXISTS", METADATA_FIELD, text, key)
        });
    }
}

struct OnKey<'a> {
    commands: &'a mut Commands,
    key: &'a [u8],
}

impl CommandWriter for OnKey<'_> {
    fn command(&mut self, name: &str, arguments: usize) {
        command!(self.commands.next(), name, self.key; arguments);
    }

    fn argument(&mut self, bytes: &[u8]) {
        bytes.write(&mut self.commands.bytes);
    }
}
