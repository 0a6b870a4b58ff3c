//! The end of an atomic migration: the source pauses, the target catches up, and one entry moves the slots.

use std::time::Duration;

use super::Node;
use crate::message::Message;
use crate::{Change, Id, Migration};

/// It lasts until the log says how the migration has ended.
pub struct Pause {
    since: Duration,
    /// Known once no command on the slots is running any more.
    last_offset: Option<u64>,
}

impl Node {
    fn migration(&self, id: Id) -> Option<&Migration> {
        self.topology().migrations.iter().find(|it| it.id == id).filter(|_| self.has_started())
    }

    /// For the target, again and again: it has the source's stream up to `offset`.
    pub fn report_import(&mut self, id: Id, offset: u64) {
        if let Some(source) = self.migration(id).map(|migration| migration.source) {
            self.send(source, Message::Progress(id, offset));
        }
    }

    /// For the target: where the source has paused. With the stream up to there, it may finish.
    pub fn last_offset(&self, id: Id) -> Option<u64> {
        self.last_offsets.get(&id).copied()
    }

    pub fn is_paused_for(&self, migration: Id) -> bool {
        self.pauses.contains_key(&migration)
    }

    pub(super) fn note_progress(&mut self, from: Id, id: Id, offset: u64) {
        let is_own = self.migration(id).is_some_and(|it| (it.source, it.target) == (self.id, from));
        let lag = self.position.map_or(u64::MAX, |own| own.offset.saturating_sub(offset));
        match self.pauses.get(&id).map(|pause| pause.last_offset) {
            Some(Some(offset)) if is_own => self.send(from, Message::Paused(id, offset)),
            None if is_own && lag <= self.options.handoff_lag => {
                self.pauses.insert(id, Pause { since: self.now, last_offset: None });
                self.ask_for_fence();
            }
            _ => {}
        }
    }

    pub(super) fn announce_pause(&mut self, id: Id, offset: u64) {
        if let Some(target) = self.migration(id).map(|migration| migration.target)
            && let Some(pause) = self.pauses.get_mut(&id)
        {
            let offset = *pause.last_offset.get_or_insert(offset);
            self.send(target, Message::Paused(id, offset));
        }
    }

    pub(super) fn note_pause(&mut self, from: Id, id: Id, offset: u64) {
        if self.migration(id).is_some_and(|it| (it.source, it.target) == (from, self.id)) {
            self.last_offsets.insert(id, offset);
        }
    }

    pub(super) fn follow_migrations(&mut self) {
        let is_on = |id: &Id| self.consensus.topology().migrations.iter().any(|it| it.id == *id);
        self.pauses.retain(|id, _| is_on(id));
        self.last_offsets.retain(|id, _| is_on(id));
    }

    pub(super) fn end_long_pauses(&mut self) {
        let is_long = |pause: &Pause| self.now >= pause.since + self.options.longest_pause;
        if let Some((&id, _)) = self.pauses.iter().find(|(_, pause)| is_long(pause)) {
            let error =
                "the target has not caught up within cluster-slot-migration-write-pause-timeout";
            self.insist(Change::FailMigration(id, error.to_owned()));
        }
    }
}
