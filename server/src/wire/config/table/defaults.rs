//! Whose defaults apply: Gyre's, or those of a server that it stands in for.

use std::ffi::OsStr;
use std::path::Path;

use super::setting::Setting;
use crate::wire::config::format::Format;

/// The name by which the binary was called.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Program {
    #[default]
    Gyre,
    Redis,
    Valkey,
    Memcached,
}

impl Program {
    /// The other server that a path or a name stands for, if any.
    pub fn called(path: &OsStr) -> Option<Self> {
        match Path::new(path).file_name()?.to_str()? {
            "redis-server" => Some(Self::Redis),
            "valkey-server" => Some(Self::Valkey),
            "memcached" => Some(Self::Memcached),
            _ => None,
        }
    }
}

type Overrides = &'static [(&'static str, &'static str)];

/// Whoever brings Redis's file counts on these to keep the data.
const OF_REDIS_FILE: Overrides =
    &[("save", "3600 1 300 100 60 10000"), ("maxmemory-policy", "noeviction")];

/// Harnesses start many servers on ports of their own choice, so no further port is opened.
const OF_REDIS: Overrides = &[
    ("bind", "* -::*"),
    ("admin-port", "0"),
    ("tcp-backlog", "511"),
    ("maxmemory", "0"),
    ("maxmemory-clients", "0"),
    ("supervised", "no"),
    ("repl-backlog-size", "1mb"),
    ("repl-diskless-sync-delay", "5"),
];

const OF_VALKEY: Overrides = &[
    ("repl-backlog-size", "10mb"),
    ("lazyfree-lazy-eviction", "yes"),
    ("lazyfree-lazy-expire", "yes"),
    ("lazyfree-lazy-server-del", "yes"),
    ("lazyfree-lazy-user-del", "yes"),
    ("lazyfree-lazy-user-flush", "yes"),
    ("replica-lazy-flush", "yes"),
    ("hide-user-data-from-log", "yes"),
    ("syslog-ident", "valkey"),
];

const OF_MEMCACHED_FLAGS: Overrides = &[("memcache-port", "11211")];

const OF_MEMCACHED: Overrides = &[
    ("port", "0"),
    ("bind", "* -::*"),
    ("protected-mode", "no"),
    ("maxmemory", "64mb"),
    ("maxclients", "1024"),
    ("tcp-backlog", "1024"),
    ("unixsocketperm", "700"),
    ("threads", "4"),
    ("cpus", "none"),
];

#[derive(Clone, Copy, Default, PartialEq)]
pub(in crate::wire::config) struct Defaults {
    pub program: Program,
    pub format: Format,
    pub has_memcached_flags: bool,
}

impl Defaults {
    pub fn of(self, setting: &Setting) -> &'static str {
        let layers: &[Overrides] = match (self.program, self.format) {
            (Program::Memcached, _) | (_, Format::Memcached) => &[OF_MEMCACHED, OF_MEMCACHED_FLAGS],
            (Program::Valkey, _) => &[OF_VALKEY, OF_REDIS, OF_REDIS_FILE],
            (Program::Redis, _) => &[OF_REDIS, OF_REDIS_FILE],
            (Program::Gyre, Format::Redis) => &[OF_REDIS_FILE],
            (Program::Gyre, Format::Toml) => &[],
        };
        let implied = self.has_memcached_flags.then_some(&OF_MEMCACHED_FLAGS);
        let mut overrides = layers.iter().chain(implied).copied().flatten();
        let found = overrides.find(|(name, _)| *name == setting.name);
        found.map_or(setting.default_text(), |(_, text)| text)
    }
}
