//! The latency monitor: for each kind of event, the worst of each second in which it was slow.

use std::collections::{BTreeMap, VecDeque};

const MOST_SAMPLES: usize = 160;

#[derive(Default)]
pub struct Spikes(pub BTreeMap<&'static str, Series>);

#[derive(Default)]
pub struct Series {
    /// Unix seconds with milliseconds of latency, oldest first. Never empty.
    pub samples: VecDeque<(u64, u64)>,
    /// The worst since the last reset.
    pub worst: u64,
}

impl Spikes {
    pub(super) fn add(&mut self, event: &'static str, second: u64, millis: u64) {
        let Series { samples, worst } = self.0.entry(event).or_default();
        *worst = millis.max(*worst);
        let earlier = samples.pop_back_if(|(at, _)| *at == second);
        samples.push_back((second, earlier.map_or(millis, |(_, earlier)| earlier.max(millis))));
        if samples.len() > MOST_SAMPLES {
            samples.pop_front();
        }
    }

    pub fn get(&self, event: &[u8]) -> Option<&Series> {
        self.0.get(str::from_utf8(event).ok()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_latest_160_seconds_are_kept_and_the_worst_of_all() {
        let mut spikes = Spikes::default();
        (0..=160).for_each(|second| spikes.add("command", second, 1000 - second));
        let Series { samples, worst } = spikes.get(b"command").unwrap();
        assert_eq!((samples.len(), samples[0], *worst), (160, (1, 999), 1000));
    }
}
