//! Where a node takes clients.

use std::fmt;

/// The longest name in DNS.
const MAX_HOST: usize = 255;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    pub host: String,
    pub port: u16,
}

impl Address {
    /// `None` if that is no address, like the `?` of a node that lacks the hostname it should give.
    pub(super) fn new(host: &str, port: i64) -> Option<Self> {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || ".-_:%".contains(c);
        let port = u16::try_from(port).ok().filter(|&port| port > 0)?;
        (host.len() <= MAX_HOST && host.chars().all(is_plain))
            .then(|| Self { host: host.into(), port })
    }

    /// A node that names no host means the one at which it was reached.
    pub fn or_host_of(self, sender: &Self) -> Self {
        if self.host.is_empty() { Self { host: sender.host.clone(), ..self } } else { self }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} port {}", self.host.escape_debug(), self.port)
    }
}
