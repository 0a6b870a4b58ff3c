//! Every directive of Redis 5 to 8.8 and of Valkey 9, and what Gyre makes of it.

use crate::wire::config::directive::{Directive, canonical};
use crate::wire::config::origin::Error;
use crate::wire::config::table::{Setting, nearest};

pub enum Meaning {
    Setting(&'static Setting),
    Include,
    User,
    /// It tunes something that Gyre lacks, or does in its own way.
    Nothing(&'static str),
    Guard(&'static Guard),
}

/// A directive that guards data or access, and that Gyre cannot honour.
pub struct Guard {
    pub name: &'static str,
    /// The values with which it asks for nothing.
    harmless: &'static [&'static str],
    reason: &'static str,
}

const fn guard(name: &'static str, harmless: &'static [&str], reason: &'static str) -> Guard {
    Guard { name, harmless, reason }
}

const AT_SHUTDOWN: &str = "on a signal, Gyre saves exactly when there are save rules";

const GUARDS: &[Guard] = &[
    guard("sentinel", &[], "Gyre watches no other servers; see failover-group"),
    guard("loadmodule", &[], "Gyre loads no modules; MODULE LIST shows those that are built in"),
    // Removing a command that Gyre lacks has the name and an empty word as its value.
    guard(
        "rename-command",
        &["debug ", "module ", "pfdebug ", "pfselftest "],
        "Gyre renames no commands; deny them to users instead, with ACL rules such as -flushall",
    ),
    guard("shutdown-on-sigint", &["default", "now", "safe"], AT_SHUTDOWN),
    guard("shutdown-on-sigterm", &["default", "now", "safe"], AT_SHUTDOWN),
    guard(
        "unixsocketgroup",
        &[""],
        "the socket gets the server's group, or that of a setgid folder",
    ),
    guard("socket-mark-id", &["0"], "Gyre does not mark its sockets for a firewall"),
    guard("tls-auth-clients-user", &["off"], "Gyre does not log clients in by their certificates"),
    guard("import-mode", &["no"], "Gyre would go on expiring and evicting keys"),
    guard("rdma-port", &["0"], "Gyre has no RDMA"),
    guard("gopher-enabled", &["no"], "Gyre does not speak Gopher"),
    guard("client-default-resp", &["2"], "clients start in RESP2"),
];

/// Valkey's names for settings, each with Gyre's.
const SYNONYMS: &[(&str, &str)] = &[
    ("commandlog-execution-slower-than", "slowlog-log-slower-than"),
    ("commandlog-slow-execution-max-len", "slowlog-max-len"),
];

const MEANINGLESS: &[&str] = &[
    // The process and its log.
    "always-show-logo crash-log-enabled crash-memcheck-enabled daemonize \
     extended-redis-compatibility hide-user-data-from-log ignore-warnings locale-collate \
     log-timestamp-format oom-score-adj oom-score-adj-values proc-title-template set-proc-title \
     syslog-enabled syslog-facility syslog-ident",
    // Threads, timers and sockets.
    "aof-rewrite-cpulist bgsave-cpulist bind-source-addr bio-cpulist dynamic-hz \
     events-per-io-thread hz io-threads io-threads-always-active io-threads-do-reads lookahead \
     max-new-connections-per-cycle max-new-tls-connections-per-cycle \
     min-io-threads-avoid-copy-reply min-string-size-avoid-copy-reply \
     min-string-size-avoid-copy-reply-threaded mptcp prefetch-batch-max-size rdma-bind \
     rdma-completion-vector rdma-rx-size server-cpulist tls-auto-reload-interval \
     vset-force-single-threaded-execution",
    // Memory.
    "active-defrag-cycle-max active-defrag-cycle-min active-defrag-cycle-us \
     active-defrag-ignore-bytes active-defrag-max-scan-fields active-defrag-threshold-lower \
     active-defrag-threshold-upper active-expire-effort activedefrag activerehashing disable-thp \
     hash-seed jemalloc-bg-thread lazyexpire-nested-arbitrary-keys lfu-decay-time lfu-log-factor \
     list-max-ziplist-entries list-max-ziplist-value maxmemory-eviction-tenacity maxmemory-samples",
    // Arrays and idempotent producers, whose commands Gyre lacks.
    "array-slice-size array-sparse-kmax array-sparse-kmin stream-idmp-duration stream-idmp-maxsize",
    // Files.
    "aof-disable-auto-gc aof-load-corrupt-tail-max-size \
     aof-rewrite-incremental-fsync aof-timestamp-enabled aof-use-rdb-preamble \
     loading-process-events-interval-bytes no-appendfsync-on-rewrite rdb-del-sync-files \
     rdb-save-incremental-fsync rdb-version-check rdbchecksum rdbcompression sanitize-dump-payload",
    // Diagnostics, scripts and Redis's own tests.
    "commandlog-large-reply-max-len commandlog-large-request-max-len commandlog-reply-larger-than \
     commandlog-request-larger-than debug-context enable-debug-assert enable-debug-command \
     enable-module-command key-load-delay latency-tracking latency-tracking-info-percentiles \
     lua-enable-deprecated-api lua-enable-insecure-api lua-replicate-commands rdb-key-save-delay \
     key-memory-histograms slowlog-entry-max-argc slowlog-entry-max-string-len \
     req-res-logfile use-exit-on-panic watchdog-period",
    // Replication.
    "dual-channel-replication-enabled propagation-error-behavior repl-disable-tcp-nodelay \
     repl-diskless-load repl-diskless-sync repl-diskless-sync-max-replicas repl-mptcp \
     repl-rdb-channel replica-full-sync-buffer-limit replica-ignore-disk-write-errors \
     replica-lazy-flush slave-lazy-flush",
    // Cluster mode.
    "cluster-announce-client-ipv4 cluster-announce-client-ipv6 cluster-announce-client-port \
     cluster-announce-client-tls-port cluster-blacklist-ttl cluster-compatibility-sample-ratio \
     cluster-config-save-behavior cluster-message-gossip-perc \
     cluster-ping-interval cluster-slot-migration-log-max-len \
     cluster-slot-migration-max-archived-tasks cluster-slot-migration-sync-buffer-drain-timeout \
     slot-migration-max-failover-repl-bytes",
];

fn meaningless() -> impl Iterator<Item = &'static str> {
    MEANINGLESS.iter().flat_map(|names| names.split(' '))
}

impl Meaning {
    pub fn of(name: &str) -> Option<Self> {
        let name = canonical(name);
        let synonym = SYNONYMS.iter().find(|(other, _)| *other == name);
        match synonym.map_or(name.as_str(), |(_, own)| own) {
            "include" => Some(Self::Include),
            "user" => Some(Self::User),
            name => Setting::find(name)
                .map(Self::Setting)
                .or_else(|| GUARDS.iter().find(|guard| guard.name == name).map(Self::Guard))
                .or_else(|| meaningless().find(|other| *other == name).map(Self::Nothing)),
        }
    }

    pub fn nearest(name: &str) -> Option<&'static str> {
        let (own, guards) = (Setting::all().flat_map(Setting::names), GUARDS.iter());
        let others = guards.map(|guard| guard.name).chain(meaningless()).chain(["include", "user"]);
        nearest(name, own.chain(others))
    }
}

impl Guard {
    pub fn check(&self, directive: &Directive) -> Result<(), Error> {
        let Self { name, harmless, reason } = self;
        if harmless.contains(&directive.joined().to_ascii_lowercase().as_str()) {
            return Ok(());
        }
        Err(directive.origin.error(format_args!("{name} cannot be honoured: {reason}")))
    }
}

/// Whether it is a value that Gyre's setting lacks, and that nothing is lost without.
pub fn is_met(setting: &Setting, text: &str) -> bool {
    match setting.name {
        "databases" => matches!(text.parse(), Ok(1..16)),
        "log-format" => text.eq_ignore_ascii_case("logfmt"),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A directive that becomes a setting must leave these lists.
    #[test]
    fn no_name_has_two_meanings() {
        let own = Setting::all().flat_map(Setting::names);
        let mut seen = std::collections::HashSet::new();
        for name in own.chain(GUARDS.iter().map(|guard| guard.name)).chain(meaningless()) {
            assert!(seen.insert(name) && name == canonical(name), "{name}");
        }
    }

    #[test]
    fn the_docs_name_every_guard() {
        let docs = include_str!("../../../../../docs/configuration.md");
        for Guard { name, .. } in GUARDS {
            assert!(docs.contains(&format!("`{name}`")), "{name}");
        }
    }
}
