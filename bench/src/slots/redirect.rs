//! The errors by which a node of a cluster declines a request.

use std::fmt;

use anyhow::{Context, Result};

use super::address::Address;
use super::hash::{SLOTS, Slot};
use crate::output::quote;

#[derive(Debug, PartialEq, Eq)]
pub enum Redirect {
    Moved(Slot, Address),
    Ask(Slot, Address),
    TryAgain,
    /// With the error, quoted.
    ClusterDown(String),
}

impl Redirect {
    /// `None` for any other error.
    pub fn parse(error: &[u8]) -> Result<Option<Self>> {
        let mut words = error.splitn(2, |&byte| byte == b' ');
        let (code, rest) = (words.next().unwrap_or_default(), words.next().unwrap_or_default());
        let place = || place(rest).with_context(|| format!("malformed redirect {}", quote(error)));
        Ok(Some(match code {
            b"MOVED" => place().map(|(slot, node)| Self::Moved(slot, node))?,
            b"ASK" => place().map(|(slot, node)| Self::Ask(slot, node))?,
            b"TRYAGAIN" => Self::TryAgain,
            b"CLUSTERDOWN" => Self::ClusterDown(quote(error)),
            _ => return Ok(None),
        }))
    }
}

fn place(text: &[u8]) -> Option<(Slot, Address)> {
    let (slot, node) = str::from_utf8(text).ok()?.split_once(' ')?;
    // An IPv6 address comes without brackets.
    let (host, port) = node.rsplit_once(':')?;
    let slot = slot.parse().ok().filter(|&slot| slot < SLOTS)?;
    Some((slot, Address::new(host, port.parse().ok()?)?))
}

impl fmt::Display for Redirect {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Moved(slot, node) => write!(out, "MOVED {slot} {}:{}", node.host, node.port),
            Self::Ask(slot, node) => write!(out, "ASK {slot} {}:{}", node.host, node.port),
            Self::TryAgain => out.write_str("TRYAGAIN"),
            Self::ClusterDown(error) => out.write_str(error),
        }
    }
}

impl std::error::Error for Redirect {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn redirects_are_told_from_other_errors() {
        let at = |host: &str, port| Address { host: host.into(), port };
        for (error, expected) in [
            ("MOVED 16383 10.0.0.1:6379", Some(Redirect::Moved(16383, at("10.0.0.1", 6379)))),
            ("MOVED 0 ::1:65535", Some(Redirect::Moved(0, at("::1", 65535)))),
            ("MOVED 1 :80", Some(Redirect::Moved(1, at("", 80)))),
            ("ASK 7 node-2.example:1", Some(Redirect::Ask(7, at("node-2.example", 1)))),
            ("TRYAGAIN Multiple keys", Some(Redirect::TryAgain)),
            ("CLUSTERDOWN \x1b", Some(Redirect::ClusterDown(r#""CLUSTERDOWN \x1b""#.into()))),
            ("ERR MOVED 1 a:1", None),
            ("ASKING", None),
            ("", None),
        ] {
            assert_eq!(Redirect::parse(error.as_bytes()).unwrap(), expected, "{error}");
        }
    }

    #[test]
    fn a_malformed_redirect_is_an_error() {
        let long = format!("MOVED 1 {}:1", "a".repeat(256));
        for error in [
            &b"MOVED"[..],
            b"ASK 1",
            b"MOVED 1 a",
            b"MOVED 16384 a:1",
            b"MOVED -1 a:1",
            b"MOVED 1 a:0",
            b"MOVED 1 a:65536",
            b"MOVED 1 a:1 more",
            b"MOVED 1 ?:1",
            b"MOVED 1 \xff:1",
            long.as_bytes(),
        ] {
            let message = Redirect::parse(error).unwrap_err().to_string();
            assert!(message.starts_with("malformed redirect"), "{message}");
        }
    }
}
