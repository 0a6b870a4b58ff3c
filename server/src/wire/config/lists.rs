//! Settings that hold a list: addresses, CPUs and percentiles.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::{fmt, mem};

use super::kind::{Invalid, Kind, Shape, Syntax, shapes};

/// The most CPUs that Linux can be built for.
const MAX_CPUS: usize = 8192;
const MAX_PERCENTILES: usize = 128;

shapes! { Addresses => List, CpuList => List, Percentiles => List }

fn items(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c == ',' || c.is_whitespace()).filter(|item| !item.is_empty())
}

/// An address to listen on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BindAddress {
    pub ip: IpAddr,
    /// Whether the server starts without it where the host lacks the address.
    pub optional: bool,
    /// A host's name, which stands in for `ip` until it is [resolved](resolve).
    pub name: Option<String>,
}

impl BindAddress {
    fn expand(item: &str) -> Option<Vec<Self>> {
        let host = item.strip_prefix('-').unwrap_or(item);
        let at = |ip: IpAddr| Self { ip, optional: host.len() < item.len(), name: None };
        Some(match host {
            "*" => vec![at(Ipv4Addr::UNSPECIFIED.into())],
            "::*" => vec![at(Ipv6Addr::UNSPECIFIED.into())],
            _ if host.eq_ignore_ascii_case("localhost") => vec![
                at(Ipv4Addr::LOCALHOST.into()),
                Self { optional: true, ..at(Ipv6Addr::LOCALHOST.into()) },
            ],
            _ if is_host_name(host) => {
                vec![Self { name: Some(host.to_owned()), ..at(Ipv4Addr::LOCALHOST.into()) }]
            }
            _ => vec![at(host.parse().ok()?)],
        })
    }
}

fn is_host_name(text: &str) -> bool {
    let is_label = |label: &str| {
        label.starts_with(|c: char| c.is_ascii_alphanumeric())
            && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    };
    let top = text.rsplit('.').next().unwrap_or_default();
    text.len() < 256
        && text.split('.').all(is_label)
        && top.contains(|c: char| c.is_ascii_alphabetic())
        && !["auto", "conf", "toml"].iter().any(|word| word.eq_ignore_ascii_case(top))
}

fn add(address: BindAddress, all: &mut Vec<BindAddress>) {
    match all.iter_mut().find(|it| (it.ip, &it.name) == (address.ip, &address.name)) {
        Some(earlier) => earlier.optional &= address.optional,
        None => all.push(address),
    }
}

/// Puts the first address of each host in the place of its name, one of IPv4 if it has any.
pub(super) fn resolve(addresses: &mut Vec<BindAddress>) -> Result<(), String> {
    for mut address in mem::take(addresses) {
        if let Some(name) = address.name.take() {
            // A fuzzer must ask no name server.
            let found =
                cfg!(not(any(test, fuzzing))).then(|| (name.as_str(), 0).to_socket_addrs().ok());
            let found = found.flatten().into_iter().flatten();
            match found.min_by_key(SocketAddr::is_ipv6) {
                Some(found) => address.ip = found.ip(),
                None if address.optional => continue,
                None => return Err(format!("{name:?} is no address, nor the name of a host")),
            }
        }
        add(address, addresses);
    }
    Ok(())
}

impl fmt::Display for BindAddress {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mark = if self.optional { "-" } else { "" };
        match (&self.name, self.ip) {
            (Some(name), _) => write!(f, "{mark}{name}"),
            (None, IpAddr::V4(Ipv4Addr::UNSPECIFIED)) => write!(f, "{mark}*"),
            (None, IpAddr::V6(Ipv6Addr::UNSPECIFIED)) => write!(f, "{mark}::*"),
            (None, ip) => write!(f, "{mark}{ip}"),
        }
    }
}

pub(super) struct Addresses;

impl Kind<Vec<BindAddress>> for Addresses {
    fn parse(&self, text: &str) -> Result<Vec<BindAddress>, Invalid> {
        const REASON: &str = "argument must be a list of IP addresses";
        let mut addresses = Vec::new();
        for item in items(text) {
            let expanded = BindAddress::expand(item).ok_or(REASON)?;
            expanded.into_iter().for_each(|address| add(address, &mut addresses));
        }
        Ok(addresses)
    }

    fn show(&self, value: &Vec<BindAddress>) -> String {
        value.iter().map(BindAddress::to_string).collect::<Vec<_>>().join(" ")
    }

    fn allowed(&self) -> String {
        "IP addresses, host names, * (all IPv4) or ::* (all IPv6)".to_owned()
    }
}

pub(super) struct Percentiles;

impl Kind<Vec<f64>> for Percentiles {
    fn parse(&self, text: &str) -> Result<Vec<f64>, Invalid> {
        let percentile = |item: &str| match item.parse::<f64>() {
            Ok(number @ 0.0..=100.0) => Ok(number),
            Ok(_) => {
                Err("latency-tracking-info-percentiles parameters should sit between [0.0,100.0]"
                    .into())
            }
            Err(_) => Err("Invalid latency-tracking-info-percentiles parameters".into()),
        };
        match items(text).nth(MAX_PERCENTILES) {
            None => items(text).map(percentile).collect(),
            Some(_) => Err(Invalid(format!("argument must be {}", self.allowed()))),
        }
    }

    fn show(&self, value: &Vec<f64>) -> String {
        value.iter().map(f64::to_string).collect::<Vec<_>>().join(" ")
    }

    fn allowed(&self) -> String {
        format!("up to {MAX_PERCENTILES} numbers from 0 to 100")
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
            ("-cache.example", "-cache.example"),
            ("LocalHost", "127.0.0.1 -::1"),
            ("localhost ::1 127.0.0.1", "127.0.0.1 ::1"),
        ] {
            assert_eq!(Addresses.show(&Addresses.parse(text).unwrap()), shown);
        }
        for text in ["-", "127.0.0.256", "redis.conf", "127.0.0.1:6379", "--::1"] {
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
