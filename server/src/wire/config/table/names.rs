//! Which of the settings Redis has.

use super::setting::Setting;
use super::unused;
use crate::wire::config::policy::Policy;

/// The rows of the table that Redis 8.8 has too.
const IN_REDIS: &str = "\
    port bind unixsocket unixsocketperm socket-mark-id tcp-backlog tcp-keepalive timeout maxclients \
    protected-mode requirepass aclfile acl-pubsub-default acllog-max-len enable-protected-configs \
    enable-debug-command tls-port tls-cert-file tls-key-file tls-key-file-pass tls-ca-cert-file \
    tls-ca-cert-dir tls-auth-clients tls-auth-clients-user tls-protocols tls-ciphers \
    tls-ciphersuites tls-prefer-server-ciphers tls-session-caching tls-session-cache-size \
    tls-session-cache-timeout tls-replication tls-client-cert-file tls-client-key-file \
    tls-client-key-file-pass shutdown-timeout shutdown-on-sigterm shutdown-on-sigint maxmemory \
    maxmemory-policy databases maxmemory-clients client-query-buffer-limit \
    client-output-buffer-limit proto-max-bulk-len hll-sparse-max-bytes stream-node-max-entries \
    stream-idmp-duration stream-idmp-maxsize \
    stream-node-max-bytes hash-max-listpack-entries hash-max-listpack-value list-max-listpack-size \
    set-max-intset-entries set-max-listpack-entries set-max-listpack-value zset-max-listpack-entries \
    zset-max-listpack-value notify-keyspace-events tracking-table-max-keys slowlog-log-slower-than \
    slowlog-entry-max-argc slowlog-entry-max-string-len latency-tracking-info-percentiles \
    slowlog-max-len latency-monitor-threshold busy-reply-threshold loglevel logfile dir daemonize \
    pidfile supervised save dbfilename stop-writes-on-bgsave-error appendonly appendfsync \
    appenddirname appendfilename aof-load-truncated auto-aof-rewrite-percentage \
    auto-aof-rewrite-min-size replicaof masterauth masteruser replica-read-only \
    replica-serve-stale-data replica-ignore-maxmemory replica-priority replica-announced \
    replica-announce-ip replica-announce-port repl-backlog-size repl-backlog-ttl \
    repl-diskless-sync-delay repl-ping-replica-period repl-timeout min-replicas-to-write \
    min-replicas-max-lag cluster-enabled cluster-config-file cluster-port tls-cluster \
    cluster-node-timeout cluster-announce-ip cluster-announce-port cluster-announce-tls-port \
    cluster-announce-bus-port cluster-announce-hostname cluster-announce-human-nodename \
    cluster-preferred-endpoint-type cluster-require-full-coverage cluster-allow-reads-when-down \
    cluster-allow-pubsubshard-when-down cluster-allow-replica-migration cluster-migration-barrier \
    cluster-replica-no-failover cluster-replica-validity-factor cluster-link-sendbuf-limit \
    cluster-slot-migration-handoff-max-lag-bytes cluster-slot-migration-write-pause-timeout \
    cluster-slot-stats-enabled list-compress-depth lazyfree-lazy-eviction lazyfree-lazy-expire \
    lazyfree-lazy-server-del lazyfree-lazy-user-del lazyfree-lazy-user-flush tls-dh-params-file";

impl Setting {
    /// Whether Redis would start on a line that gives it this value.
    pub fn suits_redis(&self, text: &str) -> bool {
        let is_known = IN_REDIS.split(' ').any(|name| name == self.name)
            || unused::OF_REDIS.iter().any(|row| row.name == self.name);
        let text = text.to_ascii_lowercase();
        is_known
            && match self.name {
                "maxmemory-policy" => Policy::of_redis().any(|policy| policy.to_string() == text),
                "maxmemory-clients" => text != "auto",
                "shutdown-on-sigint" | "shutdown-on-sigterm" => {
                    !text.contains("safe") && !text.contains("failover")
                }
                "tls-auth-clients-user" => text != "uri",
                "repl-diskless-load" => text != "flush-before-load",
                _ => true,
            }
    }
}
