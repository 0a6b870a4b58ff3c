//! Keyspace events: the names of changes, published on channels.

use gyre_storage::types::Type;
use gyre_storage::{Cause, Commit, Db, Observer, Operation};

use super::context::Context;
use super::state::Note;
use crate::client::Topic;
use crate::wire::config::EventClass;
use crate::wire::types;

/// Events of any type of key, and two that RedisTimeSeries counts among them.
const GENERIC: [&str; 11] = [
    "del",
    "expire",
    "persist",
    "rename_from",
    "rename_to",
    "move_from",
    "move_to",
    "copy_to",
    "restore",
    "ts.incrby",
    "ts.decrby",
];
/// Events that store a new item for a value that has only been adjusted.
const ADJUSTING: [&str; 4] = ["expire", "persist", "incrby", "incrbyfloat"];

impl Context<'_> {
    /// `key` is asked for only if events are on.
    #[inline]
    fn note<'k>(
        &self,
        key: impl FnOnce() -> (Db, &'k [u8]),
        change: impl FnOnce(&mut Note, usize),
    ) {
        if self.settings.notify_keyspace_events.is_on() {
            let ((db, key), notes) = (key(), &mut *self.state.notes.borrow_mut());
            notes.announcements += 1;
            change(notes.by_key.entry((db, key.into())).or_default(), notes.announcements);
        }
    }

    /// `None` announces that the key has no event.
    #[inline]
    pub fn announce<'k>(&self, key: impl FnOnce() -> (Db, &'k [u8]), event: Option<&'static str>) {
        self.note(key, |note, place| {
            note.events.get_or_insert_default().extend(event.map(|event| (place, event)));
        });
    }

    /// The key's new item stands for an edit of its old one.
    #[inline]
    pub fn note_edit<'k>(&self, key: impl FnOnce() -> (Db, &'k [u8])) {
        self.note(key, |note, _| note.edited = true);
    }

    #[inline]
    pub fn note_miss<'k>(&self, key: impl FnOnce() -> (Db, &'k [u8])) {
        if self.settings.notify_keyspace_events.has(EventClass::Miss) {
            let (db, key) = key();
            self.state.notes.borrow_mut().misses.push((db, key.into()));
        }
    }

    /// Once the attempt that missed them counts.
    #[inline]
    pub fn publish_misses(&self) {
        if self.settings.notify_keyspace_events.has(EventClass::Miss) {
            let misses = std::mem::take(&mut self.state.notes.borrow_mut().misses);
            misses.iter().for_each(|(db, key)| self.emit(EventClass::Miss, "keymiss", *db, key));
        }
    }

    pub fn publish_events(&self, commits: &[Commit]) {
        let mut events = Vec::new();
        for commit in commits {
            let mut add = |place, class, event| events.push((place, class, event, commit));
            match commit.cause {
                Cause::Expiry => add(0, EventClass::Expired, "expired"),
                Cause::Eviction => add(0, EventClass::Evicted, "evicted"),
                Cause::FieldExpiry => {
                    add(0, EventClass::Hash, "hexpired");
                    commit.new.is_none().then(|| add(0, EventClass::Generic, "del"));
                }
                _ => self.name_events(commit, add),
            }
        }
        events.sort_by_key(|(place, ..)| *place);
        for (_, class, event, commit) in events {
            self.emit(class, event, commit.db, commit.key);
            if matches!(class, EventClass::Hash) && self.needs_deltas() {
                self.publish_subkeys(event, commit);
            }
        }
    }

    fn name_events(&self, commit: &Commit, mut add: impl FnMut(usize, EventClass, &'static str)) {
        let note = self.state.notes.borrow_mut().by_key.remove(&(commit.db, commit.key.into()));
        let (Note { events, edited }, author) = (note.unwrap_or_default(), self.state.author.get());
        let edited = edited || matches!(commit.operation, Operation::Edit { .. });
        let [old, new] = [commit.old, commit.new].map(|item| item.map(|item| item.value_type()));
        let own =
            author.entry.filter(|_| !author.quiet).map(|it| it.spec.event.unwrap_or(it.spec.name));
        let mut events =
            events.unwrap_or_else(|| own.map(|own| (usize::MAX, own)).into_iter().collect());
        if commit.new.is_none() {
            // A key that is removed outright has no event of its command's, unless it only moves.
            events.retain(|(_, event)| edited || event.ends_with("_from"));
            if edited || events.is_empty() {
                events.push((events.last().map_or(usize::MAX, |(place, _)| *place), "del"));
            }
        }
        let (first, replaced) = match events.first() {
            Some((place, event)) => (*place, !edited && !ADJUSTING.contains(event)),
            None => (usize::MAX, false),
        };
        let is_restored = events.iter().any(|(_, event)| *event == "restore");
        // A key that arrives from elsewhere is new, whatever it replaces.
        if events.iter().any(|(_, event)| event.ends_with("_to")) {
            add(0, EventClass::New, "new");
        } else if commit.old.is_none() || is_restored {
            add(first, EventClass::New, "new");
        }
        let overwritten = replaced && old.and(new).is_some();
        let changed_type = overwritten && old != new;
        let replacements = [
            overwritten.then_some((EventClass::Overwritten, "overwritten")),
            changed_type.then_some((EventClass::TypeChanged, "type_changed")),
        ];
        // Redis tells of these before the command's own event, but after RESTORE's.
        let (before, after) =
            replacements.split_at(if is_restored { 0 } else { replacements.len() });
        before.iter().flatten().for_each(|&(class, event)| add(first, class, event));
        let class = class_of(new.or(old));
        for (place, event) in events {
            add(place, if GENERIC.contains(&event) { EventClass::Generic } else { class }, event);
        }
        after.iter().flatten().for_each(|&(class, event)| add(first, class, event));
    }

    fn emit(&self, class: EventClass, event: &str, db: Db, key: &[u8]) {
        let classes = self.settings.notify_keyspace_events;
        let channel =
            |kind, tail| [format!("__{kind}@{}__:", db.number()).as_bytes(), tail].concat();
        if classes.has(class) && classes.has(EventClass::ByKey) {
            self.publish(Topic::Channel, &channel("keyspace", key), event.as_bytes());
        }
        if classes.has(class) && classes.has(EventClass::ByEvent) {
            self.publish(Topic::Channel, &channel("keyevent", event.as_bytes()), key);
        }
    }
}

fn class_of(value_type: Option<Type>) -> EventClass {
    let row = value_type.and_then(types::find);
    row.map_or(EventClass::Module, |row| row.event_class)
}
