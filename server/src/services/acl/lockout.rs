//! Addresses from which logins have failed.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Duration;

use crate::services::addresses::Addresses;

const MOST_ADDRESSES: usize = 16_384;

#[derive(Default)]
pub struct Lockouts(HashMap<IpAddr, Failures>);

#[derive(Clone, Copy, Default)]
struct Failures {
    count: u32,
    /// In uptime.
    last_at: Duration,
}

/// An address with `limit` failures, each within `time` of the one before, is locked out for `time`.
#[derive(Clone, Copy)]
pub struct Policy {
    pub limit: u32,
    pub time: Duration,
}

impl Failures {
    fn count_at(self, now: Duration, policy: Policy) -> u32 {
        if now < self.last_at + policy.time { self.count } else { 0 }
    }
}

impl Lockouts {
    pub fn holds(&self, ip: IpAddr, now: Duration, policy: Policy) -> bool {
        let failures = self.0.get(&Addresses::network_of(ip));
        failures.is_some_and(|failures| failures.count_at(now, policy) >= policy.limit)
    }

    /// Returns whether the address is now locked out.
    pub fn add_failure(&mut self, ip: IpAddr, now: Duration, policy: Policy) -> bool {
        if self.0.len() >= MOST_ADDRESSES {
            self.keep_the_worse_half(now, policy);
        }
        let failures = self.0.entry(Addresses::network_of(ip)).or_default();
        let count = failures.count_at(now, policy).saturating_add(1);
        *failures = Failures { count, last_at: now };
        count >= policy.limit
    }

    fn keep_the_worse_half(&mut self, now: Duration, policy: Policy) {
        let mut all: Vec<_> = self.0.drain().collect();
        all.select_nth_unstable_by_key(MOST_ADDRESSES / 2, |(_, failures)| {
            Reverse((failures.count_at(now, policy), failures.last_at))
        });
        self.0.extend(all.into_iter().take(MOST_ADDRESSES / 2));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const POLICY: Policy = Policy { limit: 2, time: Duration::from_secs(10) };

    #[test]
    fn a_lockout_covers_a_network_and_runs_out() {
        let (mut lockouts, at) = (Lockouts::default(), Duration::from_secs);
        let [one, neighbour] = ["2001:db8::1", "2001:db8::2"].map(|ip| ip.parse().unwrap());
        assert!(!lockouts.add_failure(one, at(0), POLICY));
        assert!(!lockouts.add_failure(one, at(10), POLICY));
        assert!(lockouts.add_failure(neighbour, at(19), POLICY));
        assert!(lockouts.holds(one, at(28), POLICY) && !lockouts.holds(one, at(29), POLICY));
    }

    #[test]
    fn a_full_table_keeps_those_that_are_locked_out() {
        let (mut lockouts, now) = (Lockouts::default(), Duration::ZERO);
        let ip = |nth: usize| IpAddr::from((nth as u32).to_be_bytes());
        for nth in [0].into_iter().chain(0..3 * MOST_ADDRESSES) {
            lockouts.add_failure(ip(nth), now, POLICY);
        }
        assert!(lockouts.0.len() <= MOST_ADDRESSES && lockouts.holds(ip(0), now, POLICY));
    }
}
