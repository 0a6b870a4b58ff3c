//! The settings of Redis and Valkey that tune what Gyre lacks, or does in its own way.
//!
//! Their values are checked and kept, for CONFIG GET and CONFIG REWRITE, and nothing reads them.

use self::Takes::{AnyText, Bytes, Number, OneOf, Words, YesOrNo};
use super::INT_MAX;
use super::setting::Change::{AtStart, Live};
use super::setting::{Preset, Setting};
use crate::wire::config::kind::{Integer, Invalid, Kind, Shape, Size, Switch, Syntax};

const INT_MIN: i64 = i32::MIN as i64;
const MAX: i64 = i64::MAX;

enum Takes {
    YesOrNo,
    Number(i64, i64),
    Bytes,
    /// Of these words.
    OneOf(&'static str),
    Words,
    AnyText,
}

impl Syntax for Takes {
    fn shape(&self) -> Shape {
        match self {
            YesOrNo => Shape::Switch,
            Number(..) => Shape::Number,
            Bytes => Shape::Size,
            OneOf(_) => Shape::Choice,
            Words => Shape::List,
            AnyText => Shape::Text,
        }
    }
}

impl Takes {
    /// The value as CONFIG GET shows it.
    fn plain(&self, text: &str) -> Result<String, Invalid> {
        match *self {
            YesOrNo => Switch.parse(text).map(|is_on| Switch.show(&is_on)),
            Number(min, max) => Integer(min, max).parse(text).map(|it: i64| it.to_string()),
            Bytes => Size(0, Size::UNBOUNDED).parse(text).map(|it| it.to_string()),
            OneOf(words) => (words.split(' ').find(|word| word.eq_ignore_ascii_case(text)))
                .map(str::to_owned)
                .ok_or_else(|| Invalid::none_of(&self.allowed())),
            Words => Ok(text.split_whitespace().collect::<Vec<_>>().join(" ")),
            AnyText => Ok(text.to_owned()),
        }
    }

    fn allowed(&self) -> String {
        match *self {
            YesOrNo => Switch.allowed(),
            Number(min, max) => Kind::<i64>::allowed(&Integer(min, max)),
            Bytes => Size(0, Size::UNBOUNDED).allowed(),
            OneOf(words) => words.replace(' ', ", "),
            Words | AnyText => "any text".to_owned(),
        }
    }
}

macro_rules! unused {
    ($($(#[$doc:meta])* $list:ident { $($name:literal: $takes:expr, $default:literal, $change:ident;)* })*) => {$(
        $(#[$doc])*
        pub(in crate::wire::config) const $list: &[Setting] = &[$(Setting {
            name: $name,
            help: "Has no meaning here.",
            syntax: &$takes,
            allowed_values: || $takes.allowed(),
            preset: Preset::Is($default),
            change: $change,
            parse_into: |settings, text| $takes.plain(text).map(|it| _ = settings.unused.insert($name, it)),
            show: |settings| settings.unused.get($name).cloned().unwrap_or_default(),
        }),*];
    )*};
}

unused! {
    /// Those that Redis 8.8 has.
    OF_REDIS {
        "active-defrag-cycle-max": Number(1, 99), "25", Live;
        "active-defrag-cycle-min": Number(1, 99), "1", Live;
        "active-defrag-ignore-bytes": Bytes, "104857600", Live;
        "active-defrag-max-scan-fields": Number(1, MAX), "1000", Live;
        "active-defrag-threshold-lower": Number(0, 1000), "10", Live;
        "active-defrag-threshold-upper": Number(0, 1000), "100", Live;
        "active-expire-effort": Number(1, 10), "1", Live;
        "activedefrag": YesOrNo, "no", Live;
        "activerehashing": YesOrNo, "yes", Live;
        "always-show-logo": YesOrNo, "no", AtStart;
        "aof-disable-auto-gc": YesOrNo, "no", Live;
        "aof-load-corrupt-tail-max-size": Number(0, MAX), "0", Live;
        "aof-rewrite-cpulist": AnyText, "", AtStart;
        "aof-rewrite-incremental-fsync": YesOrNo, "yes", Live;
        "aof-timestamp-enabled": YesOrNo, "no", Live;
        "aof-use-rdb-preamble": YesOrNo, "yes", Live;
        "array-slice-size": Number(256, 65536), "4096", Live;
        "array-sparse-kmax": Number(0, 256), "10", Live;
        "array-sparse-kmin": Number(0, 256), "5", Live;
        "bgsave-cpulist": AnyText, "", AtStart;
        "bind-source-addr": AnyText, "", Live;
        "bio-cpulist": AnyText, "", AtStart;
        "cluster-compatibility-sample-ratio": Number(0, 100), "0", Live;
        "cluster-ping-interval": Number(0, MAX), "0", Live;
        "cluster-slot-migration-max-archived-tasks": Number(1, INT_MAX), "32", Live;
        "cluster-slot-migration-sync-buffer-drain-timeout": Number(0, MAX), "60000", Live;
        "crash-log-enabled": YesOrNo, "yes", Live;
        "crash-memcheck-enabled": YesOrNo, "yes", Live;
        "disable-thp": YesOrNo, "yes", AtStart;
        "dynamic-hz": YesOrNo, "yes", Live;
        "enable-module-command": OneOf("no yes local"), "no", AtStart;
        "hide-user-data-from-log": YesOrNo, "no", Live;
        "hz": Number(0, INT_MAX), "10", Live;
        "ignore-warnings": Words, "", Live;
        "io-threads": Number(1, 256), "1", Live;
        "jemalloc-bg-thread": YesOrNo, "yes", Live;
        "key-load-delay": Number(INT_MIN, INT_MAX), "0", Live;
        "key-memory-histograms": YesOrNo, "no", Live;
        "latency-tracking": YesOrNo, "yes", Live;
        "lazyexpire-nested-arbitrary-keys": YesOrNo, "yes", Live;
        "lfu-decay-time": Number(0, INT_MAX), "1", Live;
        "lfu-log-factor": Number(0, INT_MAX), "10", Live;
        "loading-process-events-interval-bytes": Number(1024, INT_MAX), "524288", Live;
        "locale-collate": AnyText, "", Live;
        "lookahead": Number(1, INT_MAX), "16", Live;
        "lua-enable-deprecated-api": YesOrNo, "no", Live;
        "max-new-connections-per-cycle": Number(1, 1000), "10", Live;
        "max-new-tls-connections-per-cycle": Number(1, 1000), "1", Live;
        "maxmemory-eviction-tenacity": Number(0, 100), "10", Live;
        "maxmemory-samples": Number(1, 64), "5", Live;
        "no-appendfsync-on-rewrite": YesOrNo, "no", Live;
        "oom-score-adj": OneOf("no yes relative absolute"), "no", Live;
        "oom-score-adj-values": Words, "0 200 800", Live;
        "prefetch-batch-max-size": Number(0, 128), "16", Live;
        "proc-title-template": AnyText, "{title} {listen-addr} {server-mode}", Live;
        "propagation-error-behavior": OneOf("ignore panic panic-on-replicas"), "ignore", Live;
        "rdb-del-sync-files": YesOrNo, "no", Live;
        "rdb-key-save-delay": Number(INT_MIN, INT_MAX), "0", Live;
        "rdb-save-incremental-fsync": YesOrNo, "yes", Live;
        "rdbchecksum": YesOrNo, "yes", AtStart;
        "rdbcompression": YesOrNo, "yes", Live;
        "repl-disable-tcp-nodelay": YesOrNo, "no", Live;
        "repl-diskless-load": OneOf("disabled on-empty-db swapdb flushdb flush-before-load"), "disabled", Live;
        "repl-diskless-sync": YesOrNo, "yes", Live;
        "repl-diskless-sync-max-replicas": Number(0, INT_MAX), "0", Live;
        "repl-rdb-channel": YesOrNo, "yes", Live;
        "replica-full-sync-buffer-limit": Bytes, "0", Live;
        "replica-ignore-disk-write-errors": YesOrNo, "no", Live;
        "replica-lazy-flush": YesOrNo, "no", Live;
        "sanitize-dump-payload": OneOf("no yes clients"), "no", Live;
        "server-cpulist": AnyText, "", AtStart;
        "set-proc-title": YesOrNo, "yes", AtStart;
        "syslog-enabled": YesOrNo, "no", AtStart;
        "syslog-facility": OneOf("user local0 local1 local2 local3 local4 local5 local6 local7"), "local0", AtStart;
        "syslog-ident": AnyText, "redis", AtStart;
        "use-exit-on-panic": YesOrNo, "no", Live;
        "vset-force-single-threaded-execution": YesOrNo, "no", Live;
        "watchdog-period": Number(0, INT_MAX), "0", Live;
    }
    /// Those of Valkey alone, and of earlier versions of either.
    OF_OTHERS {
        "active-defrag-cycle-us": Number(0, 100_000), "500", Live;
        "cluster-announce-client-ipv4": AnyText, "", Live;
        "cluster-announce-client-ipv6": AnyText, "", Live;
        "cluster-announce-client-port": Number(0, 65535), "0", Live;
        "cluster-announce-client-tls-port": Number(0, 65535), "0", Live;
        "cluster-blacklist-ttl": Number(0, MAX), "60", Live;
        "cluster-config-save-behavior": OneOf("sync best-effort"), "sync", Live;
        "cluster-message-gossip-perc": Number(1, 100), "10", Live;
        "cluster-slot-migration-log-max-len": Number(0, MAX), "1000", Live;
        "debug-context": AnyText, "", Live;
        "dual-channel-replication-enabled": YesOrNo, "no", Live;
        "enable-debug-assert": YesOrNo, "no", AtStart;
        "events-per-io-thread": Number(0, INT_MAX), "0", AtStart;
        "extended-redis-compatibility": YesOrNo, "no", Live;
        "gopher-enabled": YesOrNo, "no", AtStart;
        "hash-seed": AnyText, "", AtStart;
        "io-threads-always-active": YesOrNo, "no", Live;
        "io-threads-do-reads": YesOrNo, "no", AtStart;
        "list-max-ziplist-entries": Number(0, MAX), "0", AtStart;
        "list-max-ziplist-value": Number(0, MAX), "0", AtStart;
        "log-timestamp-format": OneOf("legacy iso8601 milliseconds"), "legacy", Live;
        "lua-enable-insecure-api": YesOrNo, "no", Live;
        "lua-replicate-commands": YesOrNo, "no", AtStart;
        "min-io-threads-avoid-copy-reply": Number(0, INT_MAX), "7", Live;
        "min-string-size-avoid-copy-reply": Number(0, INT_MAX), "16384", Live;
        "min-string-size-avoid-copy-reply-threaded": Number(0, INT_MAX), "65536", Live;
        "mptcp": YesOrNo, "no", AtStart;
        "rdb-version-check": OneOf("strict relaxed"), "strict", Live;
        "rdma-bind": Words, "", Live;
        "rdma-completion-vector": Number(-1, 1024), "-1", AtStart;
        "rdma-port": Number(0, 65535), "0", Live;
        "rdma-rx-size": Number(65536, 16_777_216), "1048576", AtStart;
        "repl-mptcp": YesOrNo, "no", AtStart;
        "slot-migration-max-failover-repl-bytes": AnyText, "0", Live;
        "tls-auto-reload-interval": Number(0, INT_MAX), "0", Live;
    }
}
