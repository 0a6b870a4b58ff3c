//! The server that this one follows.

use std::fmt;

use super::kind::{Invalid, Kind, Shape, Syntax, shapes};

const LONGEST_HOST: usize = 255;

shapes! { PrimaryOrNone => List }

/// A host's name or address, and a port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endpoint {
    pub host: String,
    pub port: u16,
}

impl Endpoint {
    /// `None` unless the host is made of what names and addresses are, and so is fit for INFO and the log.
    pub fn new(host: &[u8], port: u16) -> Option<Self> {
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b".-_:%".contains(byte);
        let is_host = (1..=LONGEST_HOST).contains(&host.len()) && host.iter().all(is_plain);
        is_host.then(|| Self { host: String::from_utf8_lossy(host).to_ascii_lowercase(), port })
    }

    /// From `host:port`, where an IPv6 address may be in brackets.
    pub fn parse(text: &str) -> Option<Self> {
        let (host, port) = text.rsplit_once(':')?;
        let host = host.strip_prefix('[').and_then(|it| it.strip_suffix(']')).unwrap_or(host);
        Self::new(host.as_bytes(), port.parse().ok().filter(|&port| port > 0)?)
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}", self.host, self.port)
    }
}

pub(super) struct PrimaryOrNone;

impl Kind<Option<Endpoint>> for PrimaryOrNone {
    fn parse(&self, text: &str) -> Result<Option<Endpoint>, Invalid> {
        match text.to_ascii_lowercase().split_whitespace().collect::<Vec<_>>()[..] {
            [] | ["no", "one"] => Ok(None),
            [host, port] => {
                let port = port.parse().map_err(|_| "Invalid master port")?;
                Endpoint::new(host.as_bytes(), port).map(Some).ok_or("Invalid master host".into())
            }
            _ => Err("argument must be a host and a port".into()),
        }
    }

    fn show(&self, primary: &Option<Endpoint>) -> String {
        primary.as_ref().map(|Endpoint { host, port }| format!("{host} {port}")).unwrap_or_default()
    }

    fn allowed(&self) -> String {
        "a host and a port, or \"\"".to_owned()
    }
}
