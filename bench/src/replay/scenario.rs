//! Changes that put any trace to a harder test.

use std::time::Duration;

use anyhow::{Result, ensure};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::trace::{Action, Request, Trace};
use crate::reply::MAX_BULK;

pub struct Scenario<'a> {
    /// The share of keys that get one of `ttls`.
    pub ttl_share: f64,
    pub ttls: &'a [Duration],
    /// How many new keys are read once, at half-way.
    pub scan: usize,
    /// Multiplies the size of the values that are written from half-way on.
    pub size_shift: f64,
    /// Requests a second, in place of the trace's clock.
    pub rate: Option<u64>,
}

impl Scenario<'_> {
    pub fn apply(&self, trace: &mut Trace) -> Result<()> {
        let middle = trace.requests.len() / 2;
        self.mix_ttls(trace);
        self.shift_sizes(&mut trace.requests[middle..])?;
        self.insert_scan(trace, middle);
        if let Some(rate) = self.rate {
            for (nth, request) in (0..).zip(&mut trace.requests) {
                request.time = nth * 1000 / rate;
            }
        }
        Ok(())
    }

    fn mix_ttls(&self, trace: &mut Trace) {
        let mut rng = SmallRng::seed_from_u64(1);
        let mut draw = || self.ttls.choose(&mut rng).filter(|_| rng.random_bool(self.ttl_share));
        let ttls: Vec<_> = trace.key_lengths.iter().map(|_| draw()).collect();
        for request in &mut trace.requests {
            request.ttl =
                ttls[request.key as usize].map_or(request.ttl, |ttl| ttl.as_secs() as u32);
        }
    }

    fn shift_sizes(&self, requests: &mut [Request]) -> Result<()> {
        for request in requests {
            let len = (f64::from(request.value_len) * self.size_shift).round();
            ensure!(len <= MAX_BULK as f64, "--size-shift makes a value larger than 512mb");
            request.value_len = len as u32;
        }
        Ok(())
    }

    /// The new keys take their sizes and TTLs from the requests that follow them.
    fn insert_scan(&self, trace: &mut Trace, at: usize) {
        let Trace { requests, key_lengths } = trace;
        let new_key = |model: &Request| {
            let key = key_lengths.len() as u32;
            key_lengths.push(key_lengths[model.key as usize]);
            Request { time: requests[at].time, action: Action::Scan, key, ..*model }
        };
        let scan: Vec<_> = requests[at..].iter().cycle().take(self.scan).map(new_key).collect();
        requests.splice(at..at, scan);
    }
}
