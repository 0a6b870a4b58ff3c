//! What the clients of one address use together.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::base::sync::lock;

/// An address may run this far ahead of its rate.
const BURST: Duration = Duration::from_secs(1);

/// Each connection holds one reference, so that counts them.
#[derive(Default)]
pub struct Address {
    /// When all its commands so far would have run at its rate, in nanoseconds of uptime.
    paid_up_at: AtomicU64,
}

impl Address {
    pub fn charge(&self, commands: usize, rate: u32, now: Duration) {
        let (cost, now) =
            (commands as u64 * 1_000_000_000 / u64::from(rate), now.as_nanos() as u64);
        self.paid_up_at.update(Relaxed, Relaxed, |at| at.max(now) + cost);
    }

    /// When it may run commands again, if not now.
    pub fn in_debt_until(&self, now: Duration) -> Option<Duration> {
        self.paid_up_at().checked_sub(BURST).filter(|&until| until > now)
    }

    fn paid_up_at(&self) -> Duration {
        Duration::from_nanos(self.paid_up_at.load(Relaxed))
    }
}

#[derive(Default)]
pub struct Addresses(Mutex<HashMap<IpAddr, Arc<Address>>>);

impl Addresses {
    /// What a limit counts as one address: one host is usually given a whole IPv6 /64.
    pub fn network_of(ip: IpAddr) -> IpAddr {
        match ip {
            IpAddr::V4(_) => ip,
            IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        }
    }

    /// Counts a connection until the result is dropped, unless it has `most` already. 0 is no limit.
    pub fn join(&self, ip: IpAddr, most: usize) -> Option<Arc<Address>> {
        let mut all = lock(&self.0);
        let address = all.entry(Self::network_of(ip)).or_default();
        (most == 0 || Arc::strong_count(address) <= most).then(|| Arc::clone(address))
    }

    /// An address is kept while it owes anything, so that connecting anew gains it nothing.
    pub fn forget_idle(&self, now: Duration) {
        let mut all = lock(&self.0);
        all.retain(|_, address| Arc::strong_count(address) > 1 || address.paid_up_at() > now);
        let needed = 2 * all.len();
        all.shrink_to(needed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ipv6_network_is_one_address_and_a_debt_outlives_its_connections() {
        let (addresses, second) = (Addresses::default(), Duration::from_secs(1));
        let join = |ip: &str| addresses.join(ip.parse().unwrap(), 1);
        let first = join("2001:db8::1").unwrap();
        assert!(join("2001:db8::2").is_none() && join("2001:db8:0:1::1").is_some());

        first.charge(50, 10, second);
        drop(first);
        addresses.forget_idle(2 * second);
        assert_eq!(join("2001:db8::2").unwrap().in_debt_until(2 * second), Some(5 * second));
        addresses.forget_idle(6 * second);
        assert!(lock(&addresses.0).is_empty());
    }
}
