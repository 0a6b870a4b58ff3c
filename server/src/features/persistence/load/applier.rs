//! Putting keys and effects into the keyspace.

use std::thread;
use std::time::Duration;

use gyre_storage::{
    Access, Contents, Db, Effect, Error, Intent, Key, MemcachedMetadata, Millis, Record, Session,
    Txn, Value,
};

use crate::execution::ReplayClient;
use crate::services::Services;
use crate::wire::commands::table;
use crate::wire::definition::Definition;
use crate::wire::effects::{self, Journaled, LibraryChange};
use crate::wire::protocol;
use crate::wire::rdb::{self, Decoded, Entry, Fault};
use crate::wire::types::{self, ModuleMethods};

const RETRY_FOR_ROOM: Duration = Duration::from_millis(1);

pub struct Applier<'a> {
    pub services: &'a Services,
    pub session: &'a mut Session,
    pub replay_client: ReplayClient<'a>,
}

/// Why a change cannot be made.
enum Refusal {
    Keyspace(Error),
    Malformed(String),
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Keyspace(error)
    }
}

impl Drop for Applier<'_> {
    fn drop(&mut self) {
        self.session.set_restoring(false);
    }
}

impl<'a> Applier<'a> {
    pub fn new(services: &'a Services, session: &'a mut Session) -> Self {
        session.set_restoring(true);
        Self { services, session, replay_client: ReplayClient::unlisted(services) }
    }

    /// Loads entries of a snapshot, but for what has expired by `now`.
    pub fn load(&mut self, entries: &[Entry], bytes: &[u8], now: Millis) -> Result<(), Fault> {
        let mut changes = Vec::with_capacity(entries.len());
        for entry in entries {
            changes.push(match entry {
                Entry::Key(key) if key.deadline.is_some_and(|deadline| deadline < now) => continue,
                &Entry::Key(rdb::Key { offset, db, ref name, deadline, metadata, ref value }) => {
                    let (key, value) = (&bytes[name.clone()], &bytes[value.clone()]);
                    (offset, Journaled::Put { db, key, deadline, metadata, value })
                }
                Entry::Definition(range) => match Definition::parse(&bytes[range.clone()]) {
                    Some(definition) => (0, Journaled::Definition(definition)),
                    None => unreachable!("the reader has checked it"),
                },
                Entry::Function(source) => {
                    (0, Journaled::Library(LibraryChange::Load { source: &bytes[source.clone()] }))
                }
            });
        }
        let loaded = changes.iter().filter(|(_, it)| matches!(it, Journaled::Put { .. })).count();
        self.services.persistence.progress.count_keys(loaded, entries.len() - changes.len());
        self.apply_all(&changes, now)
    }

    /// The same for a value that exists only once, and so is not stored before that is sure to work.
    pub fn load_large(
        &mut self,
        key: &rdb::Key,
        name: &[u8],
        value: Decoded,
        now: Millis,
    ) -> Result<(), Fault> {
        let &rdb::Key { offset, db, deadline, metadata, .. } = key;
        let memory = value.memory();
        let mut value = Some(value).filter(|_| deadline.is_none_or(|deadline| deadline >= now));
        self.services
            .persistence
            .progress
            .count_keys(value.is_some().into(), value.is_none().into());
        while value.is_some() {
            let stored = self.session.enter(now, &()).run(Intent::growing(false), |txn| {
                let key = txn.key(db, name);
                txn.reserve(key, memory)?;
                value.take().map_or(Ok(()), |value| value.store(txn, key, deadline, metadata))
            });
            self.rest_or_fail(stored.map_err(Refusal::from), offset)?;
        }
        Ok(())
    }

    /// Makes effects again, from the frame at `offset`. The journal says what expires, so time stands at 0.
    pub fn replay(&mut self, mut frame: Vec<u8>, offset: u64) -> Result<(), Fault> {
        let (mut bytes, mut changes) = (&frame[..], Vec::new());
        while !bytes.is_empty() {
            changes.push((
                offset,
                effects::read(&mut bytes).map_err(|cause| Fault { offset, cause })?,
            ));
        }
        // A large string tends to end its frame, whose buffer it can then keep.
        let (last, len) = match changes.last() {
            Some(&(
                _,
                Journaled::Effect(Effect::Put(
                    last @ Record { contents: Contents::String(string), .. },
                )),
            )) if string.len() > rdb::LONGEST_COPIED => (last, string.len()),
            _ => return self.apply_all(&changes, 0),
        };
        let (Record { db, deadline, marks: metadata, .. }, name) = (last, last.key.to_vec());
        self.apply_all(&changes[..changes.len() - 1], 0)?;
        frame.drain(..frame.len() - len);
        let key = rdb::Key { offset, db, name: 0..0, deadline, metadata, value: 0..0 };
        self.load_large(&key, &name, frame.into(), 0)
    }

    fn apply_all(&mut self, mut changes: &[(u64, Journaled)], now: Millis) -> Result<(), Fault> {
        while let Some(&(offset, first)) = changes.first() {
            let made = match first {
                Journaled::Library(change) => Some(self.change_library(change)),
                Journaled::Definition(definition) => Some(self.define(definition)),
                _ => None,
            };
            if let Some(made) = made {
                made.map_err(|cause| Fault { offset, cause })?;
                changes = &changes[1..];
                continue;
            }
            let applied = apply_some(&mut self.session.enter(now, &()), &mut changes);
            self.rest_or_fail(applied, changes.first().map_or(offset, |change| change.0))?;
        }
        Ok(())
    }

    /// `Ok` after a refusal means that it is worth another try.
    fn rest_or_fail(&self, applied: Result<(), Refusal>, offset: u64) -> Result<(), Fault> {
        match applied {
            Ok(()) => {}
            Err(Refusal::Keyspace(Error::DiskBehind | Error::Busy)) => {
                thread::sleep(RETRY_FOR_ROOM)
            }
            Err(refusal) => return Err(Fault { offset, cause: self.explain(refusal) }),
        }
        Ok(())
    }

    fn change_library(&mut self, change: LibraryChange) -> Result<(), String> {
        let words: &[&[u8]] = match change {
            LibraryChange::Load { source } => &[b"function", b"load", b"replace", source],
            LibraryChange::Delete { name } => &[b"function", b"delete", name],
            LibraryChange::Flush => &[b"function", b"flush"],
        };
        self.replay_client
            .run(self.session, words)
            .map_err(|error| format!("a library of functions is refused: {error}"))
    }

    fn define(&mut self, definition: Definition) -> Result<(), String> {
        let words = definition.words();
        if table().named(words[0]).is_none_or(|it| it.module.is_none() || !it.spec.keys.is_empty())
        {
            let feature = protocol::Error::excerpt(definition.feature(), 32).escape_ascii();
            return Err(format!("a definition needs a build with the cargo feature {feature}"));
        }
        let made = self.replay_client.run(self.session, &words);
        made.map_err(|error| format!("a definition is refused: {error}"))
    }

    fn explain(&self, refusal: Refusal) -> String {
        let settings = self.services.settings.get();
        match refusal {
            Refusal::Malformed(cause) => cause,
            Refusal::Keyspace(Error::OutOfMemory) => format!(
                "the data does not fit in maxmemory ({} bytes), and maxmemory-policy {} cannot make room",
                settings.maxmemory, settings.maxmemory_policy
            ),
            Refusal::Keyspace(error) => error.to_string(),
        }
    }
}

/// Takes a batch of changes to keys off the front.
fn apply_some(access: &mut Access, changes: &mut &[(u64, Journaled)]) -> Result<(), Refusal> {
    let batch = changes.iter().take(Access::PREFETCH_WINDOW).map(|(_, change)| change);
    let batch = batch.take_while(|change| !change.is_command());
    let keys = batch.clone().filter_map(Journaled::only_key);
    keys.clone().take(1).for_each(|(db, _)| access.prefetch(db, keys.clone().map(|(_, key)| key)));
    for change in batch {
        let has_two_keys = matches!(change, Journaled::Effect(Effect::Copy { .. }));
        access.run(Intent::growing(has_two_keys), |txn| apply(change, txn))?;
        *changes = &changes[1..];
    }
    access.keep_pace();
    Ok(())
}

fn apply(change: &Journaled, txn: &Txn) -> Result<(), Refusal> {
    let effect = match *change {
        Journaled::Put { db, key, deadline, metadata, value } => {
            let value = rdb::decode(value).map_err(Refusal::Malformed)?;
            return Ok(value.store(txn, txn.key(db, key), deadline, metadata)?);
        }
        Journaled::Effect(effect) => effect,
        Journaled::Library(_) | Journaled::Definition(_) => {
            unreachable!("it is no change to a key")
        }
    };
    match effect {
        Effect::Put(Record {
            db,
            key,
            deadline,
            marks: metadata,
            contents: Contents::String(bytes),
            ..
        }) => {
            txn.set_with_metadata(txn.key(db, key), Value::Bytes(bytes), deadline, metadata)?;
        }
        Effect::Remove { db, key } => _ = txn.remove(txn.key(db, key))?,
        Effect::Retag { db, key, deadline, marks: metadata } => {
            retag(txn, txn.key(db, key), deadline, metadata)?
        }
        Effect::Edit { db, key, kind, is_new, steps: delta } => {
            check_fit(txn.redo(txn.key(db, key), kind, is_new, delta)?)?
        }
        Effect::ModuleEdit { db, key, value_type, is_new, delta } => {
            let redo = |it: &ModuleMethods| (it.redo)(txn, txn.key(db, key), is_new, delta);
            check_fit(types::module_of(value_type).map_or(Ok(false), redo)?)?
        }
        Effect::Copy { from, to, moves } => copy(txn, [from, to], moves)?,
        Effect::Flush(db) => txn.flush(db)?,
        Effect::Swap(first, second) => txn.swap_dbs(first, second)?,
        _ => unreachable!("no other effect is read"),
    }
    Ok(())
}

fn check_fit(fits: bool) -> Result<(), Refusal> {
    if fits { Ok(()) } else { Err(Refusal::Malformed("an edit does not fit its value".to_owned())) }
}

fn retag(
    txn: &Txn,
    key: Key,
    deadline: Option<Millis>,
    metadata: MemcachedMetadata,
) -> Result<(), Error> {
    match txn.peek(key)? {
        None => Ok(()),
        Some(item) if item.metadata() == metadata => txn.set(key, Value::Of(item), deadline),
        Some(item) => txn.set_with_metadata(key, Value::Of(item), deadline, metadata),
    }
}

fn copy(txn: &Txn, keys: [(Db, &[u8]); 2], moves: bool) -> Result<(), Error> {
    let [from, to] = keys.map(|(db, key)| txn.key(db, key));
    match txn.peek(from)? {
        // It has been evicted since, and the target's old value must not stay.
        None => txn.remove(to).map(drop),
        Some(item) if moves => {
            txn.set(to, Value::Of(item), item.deadline())?;
            txn.remove(from).map(drop)
        }
        Some(item) => txn.copy(&item, to),
    }
}
