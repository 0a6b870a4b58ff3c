//! The memory limit, and what is charged against it.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// Who asks for memory. Each may go closer to the limit than the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// A command that adds data.
    Growth,
    /// A command that only rewrites data, such as EXPIRE, which must work in a full cache.
    Rewrite,
    /// A command that it would be worse to refuse, such as one in the middle of a transaction.
    Overdraft,
    /// A rewrite in a cache that is far over its limit, which has no other way to get under it.
    Relief,
    /// Moving items in order to free a segment, which must never wait for memory itself.
    Cleaning,
}

#[derive(Default)]
pub struct Budget {
    used: AtomicUsize,
    /// The part of that which is kept beside the keys.
    beside: AtomicUsize,
    limit: AtomicUsize,
    growth_ceiling: AtomicUsize,
    rewrite_ceiling: AtomicUsize,
    relief_ceiling: AtomicUsize,
    /// Memory beside the keys that is not charged, since another thread is about to free it.
    overdue: AtomicUsize,
    /// How many accounts hold credit.
    creditors: AtomicUsize,
}

impl Budget {
    pub fn set_limit(&self, limit: usize, segment_len: usize, sessions: usize) {
        // Each session may be filling one segment for cleaning, and changing segments for a rewrite.
        let rewrite_ceiling = limit - sessions * segment_len;
        self.limit.store(limit, Relaxed);
        self.rewrite_ceiling.store(rewrite_ceiling, Relaxed);
        // Deadlines for all keys take less than this, and longer names must stop somewhere.
        self.relief_ceiling.store(2 * limit.max(self.used()), Relaxed);
        self.growth_ceiling
            .store(rewrite_ceiling - (2 * sessions * segment_len).max(128 << 10), Relaxed);
    }

    pub fn limit(&self) -> usize {
        self.limit.load(Relaxed)
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    pub fn ceiling(&self, need: Need) -> usize {
        match need {
            Need::Growth => self.growth_ceiling.load(Relaxed),
            Need::Rewrite => self.rewrite_ceiling.load(Relaxed),
            Need::Overdraft => self.limit() + self.limit() / 8,
            Need::Relief => self.relief_ceiling.load(Relaxed),
            Need::Cleaning => usize::MAX,
        }
    }

    pub fn is_overdrawn(&self) -> bool {
        self.used() > self.limit()
    }

    pub fn refund(&self, bytes: usize) {
        self.used.fetch_sub(bytes, Relaxed);
    }

    pub fn adjust(&self, bytes: isize) {
        self.used.fetch_add(bytes.cast_unsigned(), Relaxed);
        self.beside.fetch_add(bytes.cast_unsigned(), Relaxed);
    }

    pub fn beside(&self) -> usize {
        self.beside.load(Relaxed)
    }

    pub fn adjust_overdue(&self, bytes: isize) {
        self.overdue.fetch_add(bytes.cast_unsigned(), Relaxed);
    }

    /// Whether so much is overdue that eviction must wait for it.
    pub fn is_owed_much(&self) -> bool {
        self.overdue.load(Relaxed) > self.limit() / 16
    }

    fn try_charge(&self, bytes: usize, need: Need) -> bool {
        let ceiling = self.ceiling(need);
        let charged = |used: usize| used.checked_add(bytes).filter(|&total| total <= ceiling);
        self.used.fetch_update(Relaxed, Relaxed, charged).is_ok()
    }
}

/// One session's dealings with the budget during one command.
///
/// Memory that a session frees for its own command becomes its credit, so no other can take it.
pub struct Account {
    pub need: Need,
    credit: usize,
}

impl Account {
    pub fn new(need: Need) -> Self {
        Self { need, credit: 0 }
    }

    pub fn spend(&mut self, budget: &Budget, bytes: usize) -> bool {
        let from_credit = bytes.min(self.credit);
        let paid = from_credit == bytes || budget.try_charge(bytes - from_credit, self.need);
        if paid {
            self.set_credit(budget, self.credit - from_credit);
        }
        paid
    }

    pub fn can_afford(&self, budget: &Budget, bytes: usize) -> bool {
        let uncovered = bytes.saturating_sub(self.credit);
        (uncovered == 0 && self.credit > 0)
            || budget.used().saturating_add(uncovered) <= budget.ceiling(self.need)
    }

    /// Takes what is free towards a credit of `bytes`, and returns how much is still missing.
    pub fn save_up(&mut self, budget: &Budget, bytes: usize) -> usize {
        let free = budget.ceiling(self.need).saturating_sub(budget.used());
        let taken = bytes.saturating_sub(self.credit).min(free);
        if taken > 0 && budget.try_charge(taken, self.need) {
            self.set_credit(budget, self.credit + taken);
        }
        bytes.saturating_sub(self.credit)
    }

    /// Gives back the credit that is left.
    #[inline]
    pub fn settle(&mut self, budget: &Budget) {
        if self.credit > 0 {
            budget.refund(self.credit);
            self.set_credit(budget, 0);
        }
    }

    pub fn others_hold_credit(&self, budget: &Budget) -> bool {
        budget.creditors.load(Relaxed) > usize::from(self.credit > 0)
    }

    fn set_credit(&mut self, budget: &Budget, credit: usize) {
        match (std::mem::replace(&mut self.credit, credit) > 0, credit > 0) {
            (false, true) => drop(budget.creditors.fetch_add(1, Relaxed)),
            (true, false) => drop(budget.creditors.fetch_sub(1, Relaxed)),
            _ => {}
        }
    }
}
