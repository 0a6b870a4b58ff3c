//! Holding a connection to its address's rate of commands.
//!
//! Commands are paid for after they have run. While the address is in debt, a connection waits until
//! the debt that it met is paid, and then runs one ration whatever has been added since. So all
//! connections of an address get their turn.

use std::sync::Arc;
use std::time::Duration;

use crate::services::addresses::Address;
use crate::wire::config::Settings;

/// A ration is the commands of this part of a second.
const RATIONS_PER_SECOND: u32 = 100;

pub(super) struct Pace {
    /// `None` on a Unix socket.
    address: Option<Arc<Address>>,
    /// The requests that it was last allowed.
    granted: usize,
    /// In uptime. It stays set until the connection has had its ration.
    held_until: Option<Duration>,
}

impl Pace {
    pub fn new(address: Option<Arc<Address>>) -> Self {
        Self { address, granted: 0, held_until: None }
    }

    /// How many of `wanted` requests it may run now.
    #[cold]
    pub fn grant(&mut self, wanted: usize, rate: u32, now: Duration) -> usize {
        let Some(address) = &self.address else { return wanted };
        self.held_until = self.held_until.or_else(|| address.in_debt_until(now));
        self.granted = match self.held_until {
            Some(until) if until > now => 0,
            _ => wanted.min(rate.div_ceil(RATIONS_PER_SECOND) as usize),
        };
        self.granted
    }

    /// Pays for the requests that have run, now that `left` of those granted remain.
    #[cold]
    pub fn charge(&mut self, left: usize, rate: u32, now: Duration) {
        let ran = self.granted.saturating_sub(left);
        if let Some(address) = self.address.as_ref().filter(|_| ran > 0) {
            address.charge(ran, rate, now);
            (self.granted, self.held_until) = (left, None);
        }
    }

    pub fn is_held(&self, settings: &Settings, now: Duration) -> bool {
        settings.max_command_rate_per_address > 0
            && self.held_until.is_some_and(|until| until > now)
    }

    pub fn held_until(&self) -> Option<Duration> {
        self.held_until
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;
    use crate::services::addresses::Addresses;

    #[test]
    fn greedy_connections_share_the_rate_evenly_after_a_burst_of_one_second() {
        let addresses = Addresses::default();
        let mut paces =
            [(); 3].map(|()| (Pace::new(addresses.join(Ipv4Addr::LOCALHOST.into(), 0)), 0));
        for millis in 5_000..15_000 {
            let now = Duration::from_millis(millis);
            for (pace, ran) in &mut paces {
                *ran += pace.grant(1024, 3000, now);
                pace.charge(0, 3000, now);
            }
        }
        for (_, ran) in paces {
            assert!((10_900..=11_100).contains(&ran), "{ran}");
        }
    }
}
