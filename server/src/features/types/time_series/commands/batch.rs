//! Series that one command changes together: its own, and those at the other ends of their rules.
//!
//! A change in place cannot be undone, so all are opened before the first is changed.

use std::collections::HashMap;
use std::sync::Arc;

use gyre_storage::{Edit, Key};

use super::{Stored, is_series};
use crate::execution::Call;
use crate::features::types::time_series::value::{DeltaOp, Sample, Series, Update, Verdict};
use crate::wire::config::time_series::DuplicatePolicy;
use crate::wire::protocol::Result;

pub struct Opened<'a> {
    pub key: Key<'a>,
    pub series: Edit<'a, Stored>,
}

/// A series is known by its place. The command must hold the lock of its first key, or be on many keys.
#[derive(Default)]
pub struct Batch<'a> {
    pub opened: Vec<Opened<'a>>,
    places: HashMap<&'a [u8], usize>,
}

/// Whether storing a sample changes any destination. Most samples only add to the rules' buckets.
#[inline]
pub fn reaches_destinations(series: &Series, verdict: Verdict, time: u64) -> bool {
    match verdict {
        Verdict::Appended => series.rules.iter().any(|rule| rule.ends_at(time)),
        Verdict::Inserted => {
            series.rules.iter().any(|rule| rule.buckets.of(time).end <= series.last_time())
        }
        _ => false,
    }
}

impl<'a> Batch<'a> {
    pub fn insert(&mut self, key: Key<'a>, series: Edit<'a, Stored>) -> usize {
        self.places.insert(key.bytes(), self.opened.len());
        self.opened.push(Opened { key, series });
        self.opened.len() - 1
    }

    /// `None` if the key is absent, or is no series.
    pub fn open(&mut self, call: &mut Call<'a>, name: &[u8]) -> Result<Option<usize>> {
        if let Some(&place) = self.places.get(name) {
            return Ok(Some(place));
        }
        let item = call.read_to_write(call.txn.key(call.client.db, name))?;
        let Some(item) = item.filter(is_series) else { return Ok(None) };
        let key = call.txn.key(call.client.db, item.key());
        Ok(Some(self.insert(key, call.edit_item(key, Some(item))?)))
    }

    pub fn open_destinations(&mut self, call: &mut Call<'a>, place: usize) -> Result {
        for nth in 0..self.opened[place].series.rules.len() {
            let name = Arc::clone(&self.opened[place].series.rules[nth].destination);
            self.open(call, &name)?;
        }
        Ok(())
    }

    /// Opens its source too, and tells whether that has a rule for it.
    pub fn has_source(&mut self, call: &mut Call<'a>, place: usize) -> Result<bool> {
        let Opened { key, series } = &self.opened[place];
        let (name, Some(source)) = (key.bytes(), series.source.clone()) else { return Ok(false) };
        let source = self.open(call, &source)?;
        Ok(source.is_some_and(|source| self.opened[source].series.rule_for(name).is_some()))
    }

    /// The place of the `nth` rule's destination, unless that link is broken.
    pub fn destination(&self, place: usize, nth: usize) -> Option<usize> {
        let Opened { key, series } = &self.opened[place];
        let other = *self.places.get(&*series.rules[nth].destination)?;
        self.opened[other].series.is_fed_by(key.bytes()).then_some(other)
    }

    /// The places among its rules of those whose links hold.
    pub fn live_rules(&self, place: usize) -> impl Iterator<Item = usize> {
        (0..self.opened[place].series.rules.len())
            .filter(move |&nth| self.destination(place, nth).is_some())
    }

    pub fn drop_broken_rules(&mut self, place: usize) {
        for nth in (0..self.opened[place].series.rules.len()).rev() {
            if self.destination(place, nth).is_none() {
                let series = &mut self.opened[place].series;
                DeltaOp::RemoveRule(&Arc::clone(&series.rules[nth].destination)).derive(series);
            }
        }
    }

    /// For a sample that has been judged, once the destinations are open.
    pub fn add(
        &mut self,
        call: &Call,
        place: usize,
        sample: Sample,
        policy: DuplicatePolicy,
        verdict: Verdict,
    ) {
        if reaches_destinations(&self.opened[place].series, verdict, sample.time) {
            self.drop_broken_rules(place);
        }
        if matches!(verdict, Verdict::Appended | Verdict::Inserted) {
            self.make(call, place, &DeltaOp::Add(sample, policy));
        }
    }

    /// Changes a series, and its destinations as its rules say.
    pub fn make(&mut self, call: &Call, place: usize, op: &DeltaOp) {
        for (nth, update) in op.make(&mut self.opened[place].series) {
            let Some(other) = self.destination(place, nth) else { continue };
            let Opened { key, series } = &mut self.opened[other];
            call.announce_nothing(*key);
            match update {
                Update::Close(sample) => {
                    let verdict = series.judge(sample, DuplicatePolicy::Last);
                    if matches!(verdict, Verdict::Appended | Verdict::Inserted) {
                        DeltaOp::Add(sample, DuplicatePolicy::Last).derive(series);
                        call.announce(*key, "ts.add:dest");
                    }
                }
                Update::Revise(sample) => DeltaOp::Revise(sample).derive(series),
                Update::Delete { from, to } => DeltaOp::Delete { from, to }.derive(series),
                Update::Reopen { before } => {
                    let (name, time) = (key.bytes(), take_back(series, before));
                    DeltaOp::Reopen(name, time).derive(&mut self.opened[place].series);
                }
            }
        }
    }
}

/// Removes the end of the last chunk that starts before a time, and returns its timestamp, or else 0.
fn take_back(destination: &mut Stored, before: u64) -> u64 {
    let samples = &destination.samples;
    let Some(time) = before.checked_sub(1).filter(|_| samples.len() > 0) else { return 0 };
    let last = samples.extent(samples.chunk_for(time)).last;
    DeltaOp::Delete { from: last, to: last }.derive(destination);
    last
}
