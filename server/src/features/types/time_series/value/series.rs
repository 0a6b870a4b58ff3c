//! A series, and what it does with a sample.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::labels::Labels;
use super::rule::{Rule, Update};
use super::sample::Sample;
use super::samples::{Retained, Samples};
use super::weighted::Weighted;
use crate::wire::config::time_series::DuplicatePolicy::{self, *};

/// What TS.ALTER can change, but for the labels.
#[derive(Clone, Copy, Default)]
pub struct Options {
    /// 0 keeps all samples.
    pub retention: u64,
    /// It is 0 only in the value of a key that does not exist.
    pub chunk_size: u32,
    /// Without one it follows `ts-duplicate-policy`.
    pub duplicate_policy: Option<DuplicatePolicy>,
    pub ignored_time: u64,
    pub ignored_difference: f64,
}

#[derive(Clone, Default)]
pub struct Series {
    pub options: Options,
    pub samples: Samples,
    /// A link counts only while the series at its other end links back. Each is checked when it is used.
    pub rules: Vec<Rule>,
    pub source: Option<Arc<[u8]>>,
    pub labels: Labels,
    /// The index has a copy of the key.
    pub key_len: u32,
    pub is_relabeled: Flag,
}

/// Set by an edit, and taken by the index at that edit's commit.
#[derive(Default)]
pub struct Flag(AtomicBool);

impl Flag {
    pub fn set(&mut self) {
        *self.0.get_mut() = true;
    }

    #[inline]
    pub fn is_set(&self) -> bool {
        self.0.load(Relaxed)
    }

    pub fn take(&self) -> bool {
        self.is_set() && self.0.swap(false, Relaxed)
    }
}

impl Clone for Flag {
    fn clone(&self) -> Self {
        Self::default()
    }
}

/// What would become of a sample.
#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    /// It comes after all others.
    Appended,
    Inserted,
    /// It is too close to the last, which has this time.
    Ignored(u64),
    TooOld,
    /// The duplicate policy refuses it.
    Blocked,
}

/// The value that stays. `None` if the policy refuses the new one.
fn merge(policy: DuplicatePolicy, old: f64, new: f64) -> Option<f64> {
    Some(match policy {
        Block => return None,
        Min | Max | Sum if old.is_nan() != new.is_nan() => return None,
        _ if new.is_nan() => old,
        First if !old.is_nan() => old,
        Min if old < new => old,
        Max if old > new => old,
        Sum => old + new,
        _ => new,
    })
}

impl Series {
    #[inline]
    pub fn last_time(&self) -> u64 {
        self.samples.last().map_or(0, |last| last.time)
    }

    /// The time of the oldest sample that retention keeps.
    #[inline]
    pub fn oldest(&self) -> u64 {
        match self.options.retention {
            0 => 0,
            retention => self.last_time().saturating_sub(retention),
        }
    }

    pub fn retained(&self) -> Retained<'_> {
        Retained { samples: &self.samples, oldest: self.oldest() }
    }

    pub fn rule_for(&self, destination: &[u8]) -> Option<usize> {
        self.rules.iter().position(|rule| *rule.destination == *destination)
    }

    pub fn is_fed_by(&self, source: &[u8]) -> bool {
        self.source.as_deref() == Some(source)
    }

    pub fn has_links(&self) -> bool {
        self.source.is_some() || !self.rules.is_empty()
    }

    #[inline]
    pub fn judge(&self, sample: Sample, policy: DuplicatePolicy) -> Verdict {
        let Some(last) = self.samples.last() else { return Verdict::Appended };
        let Options { ignored_time, ignored_difference, .. } = self.options;
        let existing = || match sample.time == last.time {
            true => Some(last),
            false => self.samples.first_in(sample.time..=sample.time),
        };
        if policy == Last
            && sample.time.checked_sub(last.time).is_some_and(|gap| gap <= ignored_time)
            && (sample.value - last.value).abs() <= ignored_difference
        {
            Verdict::Ignored(last.time)
        } else if sample.time > last.time {
            Verdict::Appended
        } else if sample.time < self.oldest() {
            Verdict::TooOld
        } else if !matches!(policy, First | Last)
            && existing().is_some_and(|old| merge(policy, old.value, sample.value).is_none())
        {
            Verdict::Blocked
        } else {
            Verdict::Inserted
        }
    }

    /// Stores a sample, and tells the destination of the `nth` rule what follows from that.
    #[inline]
    pub fn add(
        &mut self,
        sample: Sample,
        policy: DuplicatePolicy,
        mut tell: impl FnMut(usize, Update),
    ) {
        if self.samples.last().is_none_or(|last| sample.time > last.time) {
            self.samples.append(sample, self.options.chunk_size, self.oldest());
            for (nth, rule) in self.rules.iter_mut().enumerate() {
                rule.append(sample).into_iter().for_each(|update| tell(nth, update));
            }
            return;
        }
        self.insert(sample, policy);
        let (oldest, last) = (self.oldest(), self.last_time());
        for (nth, rule) in self.rules.iter_mut().enumerate() {
            let update =
                rule.revise(Retained { samples: &self.samples, oldest }, sample.time, last);
            update.into_iter().for_each(|update| tell(nth, update));
        }
    }

    /// Stores a sample within the chunks that there are, whatever its time.
    pub fn insert(&mut self, sample: Sample, policy: DuplicatePolicy) {
        let merge = |old| merge(policy, old, sample.value).unwrap_or(old);
        self.samples.insert(sample, self.options.chunk_size, merge);
    }

    pub fn delete(&mut self, from: u64, to: u64, mut tell: impl FnMut(usize, Update)) {
        let last = self.last_time();
        self.samples.remove(from..=to);
        let source = Retained { samples: &self.samples, oldest: self.oldest() };
        for (nth, rule) in self.rules.iter_mut().enumerate() {
            rule.delete(source, (from, to), last).into_iter().for_each(|update| tell(nth, update));
        }
    }

    pub fn reopen(&mut self, nth: usize, time: u64) {
        let source = Retained { samples: &self.samples, oldest: self.oldest() };
        self.rules[nth].reopen(source, time);
    }

    pub fn heap_memory(&self) -> usize {
        let name = |name: &Arc<[u8]>| 2 * size_of::<usize>() + name.len();
        let rule = |it: &Rule| size_of::<Rule>() + size_of::<Weighted>() + name(&it.destination);
        let links = self.rules.iter().map(rule).chain(self.source.iter().map(name));
        self.samples.memory() + self.labels.memory(self.key_len as usize) + links.sum::<usize>()
    }
}
