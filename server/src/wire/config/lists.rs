//! Settings that hold a list: addresses and CPUs.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::kind::{Invalid, Kind, Shape, Syntax, shapes};

/// The most CPUs that Linux can be built for.
const MAX_CPUS: usize = 8192;

shapes! { Addresses => List, CpuList => List }

fn items(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c == ',' || c.is_whitespace()).filter(|item| !item.is_empty())
}

/// An address to listen on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BindAddress {
    pub ip: IpAddr,
    /// Whether the server starts without it where the host lacks the address.
    pub optional: bool,
}

impl BindAddress {
    fn expand(item: &str) -> Option<Vec<Self>> {
        let host = item.strip_prefix('-').unwrap_or(item);
        let optional = host.len() < item.len();
        let ip = match host {
            "*" => Ipv4Addr::UNSPECIFIED.into(),
            "::*" => Ipv6Addr::UNSPECIFIED.into(),
            _ if host.eq_ignore_ascii_case("localhost") => {
                return Some(vec![
                    Self { ip: Ipv4Addr::LOCALHOST.into(), optional },
                    Self { ip: Ipv6Addr::LOCALHOST.into(), optional: true },
                ]);
            }
            _ => host.parse().ok()?,
        };
        Some(vec![Self { ip, optional }])
    }
}

impl fmt::Display for BindAddress {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mark = if self.optional { "-" } else { "" };
        match self.ip {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => write!(f, "{mark}*"),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => write!(f, "{mark}::*"),
            ip => write!(f, "{mark}{ip}"),
        }
    }
}

pub(super) struct Addresses;

impl Kind<Vec<BindAddress>> for Addresses {
    fn parse(&self, text: &str) -> Result<Vec<BindAddress>, Invalid> {
        const REASON: &str = "argument must be a list of IP addresses";
        let mut addresses: Vec<BindAddress> = Vec::new();
        for item in items(text) {
            for address in BindAddress::expand(item).ok_or(REASON)? {
                match addresses.iter_mut().find(|earlier| earlier.ip == address.ip) {
                    Some(earlier) => earlier.optional &= address.optional,
                    None => addresses.push(address),
                }
            }
        }
        if addresses.is_empty() { Err(REASON.into()) } else { Ok(addresses) }
    }

    fn show(&self, value: &Vec<BindAddress>) -> String {
        value.iter().map(BindAddress::to_string).collect::<Vec<_>>().join(" ")
    }

    fn allowed(&self) -> String {
        "IP addresses, localhost, * (all IPv4) or ::* (all IPv6)".to_owned()
    }
}

pub(super) struct CpuList;

impl Kind<Vec<usize>> for CpuList {
    fn parse(&self, text: &str) -> Result<Vec<usize>, Invalid> {
        const REASON: &str = "argument must be a list of CPUs";
        if text.eq_ignore_ascii_case("none") {
            return Ok(Vec::new());
        }
        let mut cpus = Vec::new();
        for item in items(text) {
            let (first, last) = item.split_once('-').unwrap_or((item, item));
            match (first.parse::<usize>(), last.parse()) {
                (Ok(first), Ok(last)) if first <= last && last < MAX_CPUS => {
                    cpus.extend(first..=last);
                }
                _ => return Err(REASON.into()),
            }
            if cpus.len() > MAX_CPUS {
                return Err(REASON.into());
            }
        }
        if cpus.is_empty() { Err(REASON.into()) } else { Ok(cpus) }
    }

    fn show(&self, value: &Vec<usize>) -> String {
        if value.is_empty() {
            return "none".to_owned();
        }
        let runs = value.chunk_by(|cpu, next| cpu + 1 == *next).map(|run| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run[0].to_string(),
        });
        runs.collect::<Vec<_>>().join(",")
    }

    fn allowed(&self) -> String {
        "a list such as 0-3,8, or none".to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_follow_redis_and_appear_once() {
        for (text, shown) in [
            ("0.0.0.0, -::", "* -::*"),
            ("* -::*", "* -::*"),
            ("LocalHost", "127.0.0.1 -::1"),
            ("localhost ::1 127.0.0.1", "127.0.0.1 ::1"),
        ] {
            assert_eq!(Addresses.show(&Addresses.parse(text).unwrap()), shown);
        }
        for text in ["", "-", "cache.example", "127.0.0.1:6379", "--::1"] {
            assert!(Addresses.parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn cpu_lists_keep_their_order() {
        let cpus = CpuList.parse("8, 0-2 3,1").unwrap();
        assert_eq!(cpus, [8, 0, 1, 2, 3, 1]);
        assert_eq!(CpuList.show(&cpus), "8,0-3,1");
        for text in ["", "3-1", "-1", "1-", "0-99999999999", "0-8191,0", "none,1"] {
            assert!(CpuList.parse(text).is_err(), "{text}");
        }
    }
}
