//! Checksums of values that are equal to Redis's, so that the data of two servers can be compared.

use std::fmt::{self, Display};
use std::mem;

use gyre_storage::types::StreamId;
use gyre_storage::{Contents, Intent, Item, Txn};
use sha1_smol::Sha1;

use crate::execution::Compound;
use crate::wire::protocol::{DoubleBuffer, Result};
use crate::wire::rdb;

#[derive(Clone, Copy, Default)]
struct Digest([u8; 20]);

impl Digest {
    /// The order of such parts makes no difference.
    fn add(&mut self, part: impl AsRef<[u8]>) {
        self.0.iter_mut().zip(Sha1::from(part).digest().bytes()).for_each(|(own, it)| *own ^= it);
    }

    /// The order of these does.
    fn chain(&mut self, part: impl AsRef<[u8]>) {
        self.add(part);
        self.0 = Sha1::from(self.0).digest().bytes();
    }

    fn of_pair(first: &[u8], second: &[u8]) -> Self {
        let mut digest = Self::default();
        [first, second].into_iter().for_each(|part| digest.chain(part));
        digest
    }

    /// Only whether a key expires counts, and not when.
    fn with_value<'a>(mut self, txn: &Txn<'a>, item: &Item<'a>) -> Result<Self> {
        txn.with_contents(item, |contents| self.chain_contents(contents))?;
        item.deadline().inspect(|_| self.add("!!expire!!"));
        Ok(self)
    }

    fn chain_contents(&mut self, contents: Contents) {
        let type_number: u32 = match contents {
            Contents::String(_) => 0,
            Contents::List(_) => 1,
            Contents::Set(_) => 2,
            Contents::SortedSet(_) => 3,
            Contents::Hash(_) => 4,
            Contents::Stream(_) => 6,
            _ => 5,
        };
        self.chain(type_number.to_be_bytes());
        match contents {
            Contents::String(bytes) => self.chain(bytes),
            Contents::List(list) => list.starting_at(0).for_each(|element| self.chain(element)),
            Contents::Set(set) => set.iter().for_each(|member| self.add(member)),
            Contents::SortedSet(set) => set.unordered().for_each(|(member, score)| {
                self.add(Self::of_pair(member, DoubleBuffer::default().format_as_float(score)).0);
            }),
            Contents::Hash(hash) => hash.iter().for_each(|(field, value)| {
                let mut pair = Self::of_pair(field, value);
                hash.deadline(field).inspect(|_| pair.add("!!hexpire!!"));
                self.add(pair.0);
            }),
            Contents::Stream(stream) => stream.log().starting_at(StreamId::MIN).for_each(|entry| {
                self.chain(entry.id.to_string().replace('-', "."));
                entry.strings().for_each(|string| self.chain(string));
            }),
            _ if rdb::can_hold(contents) => self.chain(rdb::dump(contents)),
            _ => {}
        }
    }
}

impl Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

pub fn of_all(compound: &mut Compound) -> Result {
    let services = compound.context.services;
    let all = with_any_value(compound, |txn| {
        txn.pause_others()?;
        let mut all = Digest::default();
        for db in services.keyspace.databases() {
            let mut items = Vec::new();
            txn.scan(db, 0, usize::MAX, |item| items.push(item))?;
            items.retain(|item| !services.slot_map.hides(item.key()));
            if !items.is_empty() {
                all.chain((db.number() as u32).to_be_bytes());
            }
            for item in items {
                let mut key = Digest::default();
                key.chain(item.key());
                all.add(key.with_value(txn, &item)?.0);
            }
        }
        Ok(all)
    })?;
    compound.reply.simple(all.to_string())
}

pub fn of_values(compound: &mut Compound) -> Result {
    let (names, db) = (compound.args, compound.client.db);
    let digests: Vec<_> = with_any_value(compound, |txn| {
        let of = |name| match txn.peek(txn.key(db, name))? {
            Some(item) => Digest::default().with_value(txn, &item),
            None => Ok(Digest::default()),
        };
        names.map(of).collect()
    })?;
    compound.reply.array(digests.len())?;
    digests.iter().try_for_each(|digest| compound.reply.simple(digest.to_string()))
}

/// Reads from disk on the spot, since all the values together need not fit in memory.
fn with_any_value<T>(compound: &mut Compound, body: impl FnMut(&Txn) -> Result<T>) -> Result<T> {
    let was_impatient = mem::replace(&mut compound.session.loaded().impatient, true);
    let result = compound.access(Intent::reading(true), body);
    compound.session.loaded().impatient = was_impatient;
    result
}
