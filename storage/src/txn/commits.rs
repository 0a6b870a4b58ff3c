//! Making commits of a command's writes.

use super::Txn;
use super::log::{Entry, How, Log, Write};
use crate::commit::Unit;
use crate::index::Location;
use crate::journal::is_copied_by_name;
use crate::store::Draft;
use crate::{Cause, Commit, Item, Key, Operation, Result, Value};

impl Txn<'_> {
    /// What it means for the log's `nth` key to get this item, or none.
    #[inline]
    pub(super) fn write_of(&self, key: Key, nth: usize, draft: Option<&Draft>) -> Result<Write> {
        if let Some(is_new) = self.edited.take() {
            return Ok(Write { delta: self.local.delta.take(), ..Write::of(How::Edit { is_new }) });
        }
        match draft.map(|draft| &draft.value) {
            Some(Value::Of(item)) => self.write_from(key, nth, item),
            Some(_) => Ok(Write::of(How::Put)),
            None => Ok(Write::of(How::Remove)),
        }
    }

    fn write_from(&self, key: Key, nth: usize, item: &Item) -> Result<Write> {
        let (view, source) = (&self.view, self.view.key_of(item));
        let log = self.local.log.borrow();
        let Entry { after, write, .. } = log.entries[nth];
        let how = match (item.db, item.key) == (key.db, key.bytes) {
            true if write.is_none() || after == Some(item.location) => {
                return Ok(Write::of(How::Retag));
            }
            // A commit can name only what another key held before the command.
            false if log.find(source).is_none_or(|nth| log.entries[nth].write.is_none()) => {
                How::Copy { source: item.location }
            }
            _ => How::Put,
        };
        drop(log);
        if how != How::Put && view.shared.journal().is_some() && is_copied_by_name(item) {
            // Otherwise a later write to the source could reach the journal first.
            self.lock_as_read(source, Some(item))?;
        }
        let is_spelled_out = how == How::Put && view.needs_values(key);
        let is_needed = is_spelled_out || view.shared.subscriptions.cover(key.bytes);
        let loaded = (item.is_cold && is_needed).then(|| self.cold_bytes(item)).transpose()?;
        Ok(Write { loaded, ..Write::of(how) })
    }

    /// While the key locks are held, so that each key's commits are passed on in their order.
    #[inline]
    pub(super) fn commit(&self, log: &mut Log) {
        let (view, sampler) = (&self.view, &self.local.sampler);
        let writes = log.writes.iter().map(|(nth, write)| (&log.entries[*nth], write));
        let changes = writes.filter(|(entry, _)| entry.is_changed());
        let (mut count, mut is_wanted) = (0, view.shared.journal().is_some());
        for (entry, _) in changes.clone() {
            let key = log.key(entry);
            (count, is_wanted) = (count + 1, is_wanted || self.is_followed(key, entry));
            match entry.after.map(|location| view.item(location)) {
                Some(item) => {
                    if entry.before != entry.after
                        && view.shared.subscriptions.follow(item.value_type)
                    {
                        view.await_notifications(key.hash);
                    }
                    sampler.wrote(view, key, &item, entry.before.is_none());
                }
                None => sampler.removing(view, key),
            }
        }
        let mut commits =
            changes.map(|(entry, write)| self.commit_of(log.key(entry), entry, write));
        match count {
            _ if !is_wanted => {}
            // Each receiver goes through them, and a single one need not be made anew for that.
            1 => view.deliver(commits.next().iter(), Unit::Open),
            _ => view.deliver(commits, Unit::Open),
        }
        view.session_slot.tally.changes.add(count);
        log.has_written |= count > 0;
    }

    #[inline(always)]
    fn is_followed(&self, key: Key, entry: &Entry) -> bool {
        let Entry { before, after, is_edit_followed, .. } = *entry;
        let items = if before != after || is_edit_followed { [before, after] } else { [None; 2] };
        self.view.shared.interest.includes(key.hash) && self.view.has_follower(key, items)
    }

    #[inline]
    fn commit_of<'c>(&'c self, key: Key<'c>, entry: &Entry, write: &'c Write) -> Commit<'c> {
        let view = &self.view;
        let item = |location: Option<Location>| location.map(|location| view.item(location));
        let mut source = None;
        let operation = match write.how {
            How::Put => Operation::Put,
            How::Edit { is_new } => Operation::Edit { is_new },
            How::Retag => Operation::Retag,
            How::Remove => Operation::Remove,
            How::Copy { source: location } => {
                let item = source.insert(view.item(location));
                Operation::Copy { from: (view.db_of(view.key_of(item)), item.key) }
            }
        };
        Commit {
            old: item(entry.before),
            new: item(entry.after),
            delta: write.delta.as_deref(),
            loaded: write.loaded.as_ref(),
            source,
            ..Commit::new(view, key, Cause::Command, operation)
        }
    }
}
