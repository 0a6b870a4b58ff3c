//! The settings table. The file, variables, flags, CONFIG and the docs all come from it.

mod auto;
mod defaults;
mod names;
mod provenance;
mod setting;
mod unused;

use std::path::PathBuf;
use std::time::Duration;

pub(super) use self::defaults::Defaults;
pub use self::defaults::Program;
pub(super) use self::provenance::Provenance;
use self::setting::Change::{AtStart, Live, Protected};
use self::setting::Preset::{Auto, Is};
use self::setting::settings;
pub(super) use self::setting::{Change, Setting, nearest};
use super::client_budget::{ClientBudget, SizeOrPercent};
use super::cluster::{Seed, Seeds, SlotStats};
use super::events::{EventClasses, EventLetters};
use super::kind::{
    Choice, GB, Integer, KB, MB, Milliseconds, OptionalPath, OrNone, Path, Permissions, Seconds,
    Size, Switch, Text, ZeroIsAuto, choices,
};
use super::lists::{Addresses, BindAddress, CpuList, Percentiles};
use super::output_limits::{LimitsByClass, OutputLimits};
use super::policy::{Backend, Policy};
use super::primary::{Endpoint, PrimaryOrNone};
use super::saving::{BareName, OnSignal, SaveRules, ShutdownWords};
use super::secret::{Password, PasswordOrHash, Secret};
use super::time_series::{
    ChunkEncoding, ChunkSize, Compaction, Compactions, Difference, DuplicatePolicy,
};

/// Redis keeps counts and seconds in a C `int`.
const INT_MAX: i64 = i32::MAX as i64;

const MAX_THREADS: i64 = 1024;
pub(super) const MAX_MEMORY: usize = 2048 * GB;

// A row is: name => field: type = kind, default, when it may change.
// `auto` values are worked out after all others, from top to bottom.
settings! {
    "Network" {
        /// TCP port for Redis clients. 0 turns it off, and then another port or unixsocket is required.
        "port" => port: u16 = Integer(0, 65535), Is("6379"), AtStart;
        /// Addresses to listen on. One that starts with - is skipped where the host lacks it.
        "bind" => bind: Vec<BindAddress> = Addresses, Is("127.0.0.1 -::1"), AtStart;
        /// Unix socket to listen on as well. Empty for none.
        "unixsocket" => unixsocket: Option<PathBuf> = OptionalPath, Is(""), AtStart;
        /// Permissions of the Unix socket. 0 leaves them to the umask.
        "unixsocketperm" => unixsocketperm: u32 = Permissions, Is("0"), AtStart;
        /// Group that owns the Unix socket. Empty for the server's own.
        "unixsocketgroup" => unixsocketgroup: String = Text, Is(""), AtStart;
        /// Mark of the listening sockets, for a firewall on Linux. 0 is none.
        "socket-mark-id" => socket_mark_id: u32 = Integer(0, u32::MAX as i64), Is("0"), AtStart;
        /// Connections that may wait to be accepted. The kernel caps it at somaxconn.
        "tcp-backlog" => tcp_backlog: u32 = Integer(0, INT_MAX), Is("4096"), AtStart;
        /// Give each worker a SO_REUSEPORT listener, so that the kernel deals the connections.
        "reuseport" => reuseport: bool = Switch, Is("no"), AtStart;
        /// Idle time before TCP keepalive probes, for new connections. 0 turns them off.
        "tcp-keepalive" => tcp_keepalive: Duration = Seconds(0, INT_MAX), Is("300"), Live;
        /// Close a client that has been idle this long. 0 never does.
        "timeout" => timeout: Duration = Seconds(0, INT_MAX), Is("0"), Live;
        /// Most clients connected at once.
        "maxclients" => maxclients: usize = Integer(1, u32::MAX as i64), Is("10000"), Live;
        /// Most clients connected at once from one IPv4 address or IPv6 /64. 0 is no limit.
        "maxclients-per-address" => maxclients_per_address: usize = Integer(0, u32::MAX as i64), Is("0"), Live;
        /// Commands a second from one IPv4 address or IPv6 /64, past which its clients are slowed down. 0 is no limit.
        "max-command-rate-per-address" => max_command_rate_per_address: u32 = Integer(0, 1_000_000_000), Is("0"), Live;
        /// While the default user has no password, refuse clients from other hosts.
        "protected-mode" => protected_mode: bool = Switch, Is("yes"), Live;
    }
    "Security" {
        /// Password of the default user, or an Argon2id hash of it. Empty for none.
        "requirepass" => requirepass: Secret = PasswordOrHash, Is(""), Live;
        /// File whose first line holds that instead.
        "requirepass-file" => requirepass_file: Option<PathBuf> = OptionalPath, Is(""), AtStart;
        /// File of users, which is read at the start and by ACL LOAD, and written by ACL SAVE.
        "aclfile" => aclfile: Option<PathBuf> = OptionalPath, Is(""), AtStart;
        /// Channels that a new user or selector starts with.
        "acl-pubsub-default" => acl_pubsub_default: NewUserChannels = Choice, Is("resetchannels"), Live;
        /// Entries that ACL LOG keeps.
        "acllog-max-len" => acllog_max_len: usize = Integer(0, i64::MAX), Is("128"), Live;
        /// Close a connection after this many failed logins in a row. 0 never does, and locks nobody out.
        "max-failed-logins" => max_failed_logins: u32 = Integer(0, INT_MAX), Is("10"), Live;
        /// Refuse logins for this long from an IPv4 address or IPv6 /64 that has had max-failed-logins, each within this time of the last. 0 is off.
        "login-lockout-time" => login_lockout_time: Duration = Seconds(0, INT_MAX), Is("0"), Live;
        /// File that logins, denials and admin commands are appended to, as JSON lines. Empty for none.
        "audit-logfile" => audit_logfile: Option<PathBuf> = OptionalPath, Is(""), Protected;
        /// Who may use CONFIG SET to change where files are written. local is clients on loopback or the Unix socket.
        "enable-protected-configs" => enable_protected_configs: TrustedClients = Choice, Is("no"), AtStart;
        /// Who may use DEBUG, by the same rule.
        "enable-debug-command" => enable_debug_command: TrustedClients = Choice, Is("no"), AtStart;
        /// Account that a server which starts as root goes on as. Empty for none.
        "run-as-user" => run_as_user: String = Text, Is(""), AtStart;
    }
    "memcached" {
        /// TCP port for memcached clients: text, meta and binary. 0 is off.
        "memcache-port" => memcache_port: u16 = Integer(0, 65535), Is("0"), AtStart;
        /// The same with TLS. 0 is off.
        "memcache-tls-port" => memcache_tls_port: u16 = Integer(0, 65535), Is("0"), AtStart;
        /// Unix socket for memcached clients. Empty for none.
        "memcache-unixsocket" => memcache_unixsocket: Option<PathBuf> = OptionalPath, Is(""), AtStart;
        /// Largest value that a memcached client may store.
        "memcache-max-item-size" => memcache_max_item_size: usize = Size(KB, 512 * MB), Is("1mb"), Live;
    }
    "TLS" {
        /// TCP port for Redis clients with TLS. 0 is off.
        "tls-port" => tls_port: u16 = Integer(0, 65535), Is("0"), AtStart;
        /// The server's certificate, followed by its chain, in PEM.
        "tls-cert-file" => tls_cert_file: Option<PathBuf> = OptionalPath, Is(""), Live;
        /// Its private key, in PEM.
        "tls-key-file" => tls_key_file: Option<PathBuf> = OptionalPath, Is(""), Live;
        /// Passphrase of an encrypted PKCS #8 key.
        "tls-key-file-pass" => tls_key_file_pass: Secret = Password, Is(""), Live;
        /// File that holds that passphrase instead.
        "tls-key-file-pass-file" => tls_key_file_pass_file: Option<PathBuf> = OptionalPath, Is(""), AtStart;
        /// Authorities that clients' certificates must come from, in PEM.
        "tls-ca-cert-file" => tls_ca_cert_file: Option<PathBuf> = OptionalPath, Is(""), Live;
        /// Folder with more such files.
        "tls-ca-cert-dir" => tls_ca_cert_dir: Option<PathBuf> = OptionalPath, Is(""), Live;
        /// Whether clients must show a certificate. optional checks one that they do show.
        "tls-auth-clients" => tls_auth_clients: ClientCertificates = Choice, Is("yes"), Live;
        /// Log a client in as the user whom its certificate names, by its common name or by a URI among its alternative names.
        "tls-auth-clients-user" => tls_auth_clients_user: CertificateUser = Choice, Is("off"), Live;
        /// TLSv1.2, TLSv1.3 or both, parted by a space. Empty is both.
        "tls-protocols" => tls_protocols: String = Text, Is(""), Live;
        /// Cipher suites for TLS 1.2, in OpenSSL's notation. Empty is all.
        "tls-ciphers" => tls_ciphers: String = Text, Is(""), Live;
        /// Cipher suites for TLS 1.3, parted by colons. Empty is all.
        "tls-ciphersuites" => tls_ciphersuites: String = Text, Is(""), Live;
        /// Choose the cipher suite in the server's order, and not the client's.
        "tls-prefer-server-ciphers" => tls_prefer_server_ciphers: bool = Switch, Is("no"), Live;
        /// Let clients resume a session, which spares them a full handshake.
        "tls-session-caching" => tls_session_caching: bool = Switch, Is("yes"), Live;
        /// Most sessions that are kept for that. 0, which is no limit in Redis, is 65536.
        "tls-session-cache-size" => tls_session_cache_size: usize = Integer(0, INT_MAX), Is("20480"), Live;
        /// How long a session can be resumed.
        "tls-session-cache-timeout" => tls_session_cache_timeout: Duration = Seconds(0, INT_MAX), Is("300"), Live;
        /// A replica speaks TLS to its primary, whose certificate must come from one of the authorities.
        "tls-replication" => tls_replication: bool = Switch, Is("no"), Live;
        /// The certificate that it shows there. Empty for tls-cert-file.
        "tls-client-cert-file" => tls_client_cert_file: Option<PathBuf> = OptionalPath, Is(""), Live;
        /// Its private key, in PEM.
        "tls-client-key-file" => tls_client_key_file: Option<PathBuf> = OptionalPath, Is(""), Live;
        /// Passphrase of that key, if it is encrypted.
        "tls-client-key-file-pass" => tls_client_key_file_pass: Secret = Password, Is(""), Live;
        /// Close a client that has not finished its handshake in this time.
        "tls-handshake-timeout" => tls_handshake_timeout: Duration = Seconds(1, INT_MAX), Is("10"), Live;
    }
    "Admin endpoint" {
        /// HTTP port of /health, /ready and /metrics. 0 is off; auto is port + 3000, or tls-port + 3000 without a port, or else off.
        "admin-port" => admin_port: u16 = Integer(0, 65535), Auto(auto::admin_port), AtStart;
        /// Addresses of the admin endpoint. auto is the same as bind.
        "admin-bind" => admin_bind: Vec<BindAddress> = Addresses, Auto(auto::admin_bind), AtStart;
    }
    "Workers" {
        /// Worker threads. auto is one for each entry of cpus if given, else for each CPU that the affinity mask and cgroup quota allow.
        "threads" => threads: usize = Integer(1, MAX_THREADS), Auto(auto::threads), AtStart;
        /// CPUs that the workers are pinned to, round robin. none turns pinning off. auto is the affinity mask if there is a worker for each of its CPUs and no cgroup quota allows fewer, and else none.
        "cpus" => cpus: Vec<usize> = CpuList, Auto(auto::cpus), AtStart;
        /// /health fails once a worker's loop has stalled this long.
        "worker-stall-timeout" => worker_stall_timeout: Duration = Seconds(2, INT_MAX), Is("5"), Live;
        /// Longest time that a shutdown waits for clients to drain.
        "shutdown-timeout" => shutdown_timeout: Duration = Seconds(0, INT_MAX), Is("10"), Live;
        /// What SIGTERM does. default saves if there are save rules, save always does and nosave never. force exits even if saving fails, and now waits for no client.
        "shutdown-on-sigterm" => shutdown_on_sigterm: OnSignal = ShutdownWords, Is("default"), Live;
        /// The same for SIGINT.
        "shutdown-on-sigint" => shutdown_on_sigint: OnSignal = ShutdownWords, Is("default"), Live;
    }
    "Memory" {
        /// Budget of items, collections and index. It counts as 2mb at least, and as 256kb for each thread; under 1mb, writes are refused as in Redis. auto or 0 is 60% of RAM or of the cgroup's memory.max or memory.high, whichever is smallest.
        "maxmemory" => maxmemory: usize = ZeroIsAuto(Size(1, Size::UNBOUNDED)), Auto(auto::maxmemory), Live;
        /// How items are stored: in append-only segments, in cells of a few sizes, or in an allocation each.
        "backend" => backend: Backend = Choice, Is("segment"), AtStart;
        /// Which keys a full cache evicts. segment has s3fifo, merge, fifo, random and cte; slab has lru, lrc, fifo and random; heap has s3fifo, lfu, fifo and random. All have Redis's names. auto is the backend's first.
        "maxmemory-policy" => maxmemory_policy: Policy = Choice, Auto(auto::maxmemory_policy), Live;
        /// Compress the values of a full cache before any key is evicted. Hot keys stay plain, and clients see no difference.
        "compression" => compression: bool = Switch, Is("no"), Live;
        /// Pages behind the segments. 2mb and 1gb are explicit huge pages, and reserve all of maxmemory at start.
        "hugepages" => hugepages: HugePages = Choice, Is("transparent"), AtStart;
        /// NUMA node to bind the cache's memory to.
        "numa-node" => numa_node: Option<u32> = OrNone(Integer(0, 1023)), Is("none"), AtStart;
        /// Number of databases, which counts as 16 at least and 65536 at most. One that is never used costs nothing.
        "databases" => databases: usize = Integer(1, INT_MAX), Is("16"), AtStart;
        /// A primary neither expires nor evicts keys, while a tool copies another server's data to it.
        "import-mode" => import_mode: bool = Switch, Is("no"), Live;
    }
    "Disk tier" {
        /// File to which evicted values go, on the segment and slab backends. It is emptied at each start. Empty for none.
        "disk-path" => disk_path: Option<PathBuf> = OptionalPath, Is(""), AtStart;
        /// Most that the file grows to, at least 16mb.
        "disk-size" => disk_size: usize = Size(0, 262_144 * GB), Is("0"), AtStart;
    }
    "Client buffers" {
        /// Budget of all client buffers, apart from maxmemory. Past half of it, clients that do not read their replies are paused; past all of it, the client with the largest buffers is closed. 0 is unlimited, and a percentage is of maxmemory; auto is 20% of RAM or of the cgroup's memory.max or memory.high.
        "maxmemory-clients" => maxmemory_clients: ClientBudget = SizeOrPercent, Auto(auto::maxmemory_clients), Live;
        /// Largest single request.
        "client-query-buffer-limit" => client_query_buffer_limit: usize = Size(MB, Size::UNBOUNDED), Is("1gb"), Live;
        /// Input and output held for a client that writes without reading, before it is paused.
        "client-pipeline-limit" => client_pipeline_limit: usize = Size(MB, Size::UNBOUNDED), Is("128mb"), Live;
        /// A command whose reply would copy more than this gets an error.
        "client-reply-limit" => client_reply_limit: usize = Size(MB, Size::UNBOUNDED), Is("512mb"), Live;
        /// Unread output at which a client is closed: at once past the hard size, or after some seconds past the soft one. 0 is no limit, and a class that is left out has its default. Invalidations and MONITOR count against the hard size of pubsub.
        "client-output-buffer-limit" => client_output_buffer_limit: OutputLimits = LimitsByClass, Is("normal 0 0 0 replica 256mb 64mb 60 pubsub 32mb 8mb 60"), Live;
        /// Largest key, value or other argument. It counts as 512mb at most.
        "proto-max-bulk-len" => proto_max_bulk_len: usize = Size(MB, Size::UNBOUNDED), Is("512mb"), Live;
    }
    "Value types" {
        /// Size from which a HyperLogLog takes its dense form.
        "hll-sparse-max-bytes" => hll_sparse_max_bytes: usize = Size(0, Size::UNBOUNDED), Is("3000"), Live;
        /// Most entries in a node of a stream. Trimming with ~ removes whole nodes. 0 is no limit.
        "stream-node-max-entries" => stream_node_max_entries: usize = Integer(0, i64::MAX), Is("100"), Live;
        /// Most bytes in a node of a stream. 0 is no limit.
        "stream-node-max-bytes" => stream_node_max_bytes: usize = Size(0, Size::UNBOUNDED), Is("4096"), Live;
        /// Seconds for which a new stream remembers an idempotent ID of XADD. XCFGSET changes that for one stream.
        "stream-idmp-duration" => stream_idmp_duration: u64 = Integer(1, 86_400), Is("100"), Live;
        /// Most idempotent IDs that a new stream remembers of each producer.
        "stream-idmp-maxsize" => stream_idmp_maxsize: u64 = Integer(1, 10_000), Is("100"), Live;
        /// OBJECT ENCODING calls a hash a listpack up to this many fields. Like the next seven, it changes nothing in how a value is stored.
        "hash-max-listpack-entries" => hash_max_listpack_entries: usize = Integer(0, i64::MAX), Is("512"), Live;
        /// The same for the bytes in each field and value.
        "hash-max-listpack-value" => hash_max_listpack_value: usize = Size(0, Size::UNBOUNDED), Is("64"), Live;
        /// The same for a list: its elements, or from -1 to -5 its size, from 4kb to 64kb.
        "list-max-listpack-size" => list_max_listpack_size: i64 = Integer(-INT_MAX - 1, INT_MAX), Is("-2"), Live;
        /// It calls a set of integers an intset up to this many members.
        "set-max-intset-entries" => set_max_intset_entries: usize = Integer(0, i64::MAX), Is("512"), Live;
        /// It calls any other set a listpack up to this many members.
        "set-max-listpack-entries" => set_max_listpack_entries: usize = Integer(0, i64::MAX), Is("128"), Live;
        /// The same for the bytes in each member.
        "set-max-listpack-value" => set_max_listpack_value: usize = Integer(0, i64::MAX), Is("64"), Live;
        /// It calls a sorted set a listpack up to this many members.
        "zset-max-listpack-entries" => zset_max_listpack_entries: usize = Integer(0, i64::MAX), Is("128"), Live;
        /// The same for the bytes in each member.
        "zset-max-listpack-value" => zset_max_listpack_value: usize = Size(0, Size::UNBOUNDED), Is("64"), Live;
    }
    "Notifications" {
        /// Keyspace events to publish, by Redis's letters. KEA is all the usual ones.
        "notify-keyspace-events" => notify_keyspace_events: EventClasses = EventLetters, Is(""), Live;
        /// Most keys remembered for CLIENT TRACKING. Past it, or past 512mb, keys are invalidated early. 0 is no limit on their number.
        "tracking-table-max-keys" => tracking_table_max_keys: usize = Integer(0, i64::MAX), Is("1000000"), Live;
    }
    "Slow commands" {
        /// Microseconds from which a command goes in SLOWLOG. -1 turns it off.
        "slowlog-log-slower-than" => slowlog_log_slower_than: i64 = Integer(-1, i64::MAX), Is("10000"), Live;
        /// Commands that SLOWLOG keeps.
        "slowlog-max-len" => slowlog_max_len: usize = Integer(0, i64::MAX), Is("128"), Live;
        /// Arguments of a command that SLOWLOG and COMMANDLOG keep.
        "slowlog-entry-max-argc" => slowlog_entry_max_argc: usize = Integer(2, INT_MAX), Is("32"), Live;
        /// Bytes of each argument that they keep.
        "slowlog-entry-max-string-len" => slowlog_entry_max_string_len: usize = Integer(1, i64::MAX), Is("128"), Live;
        /// Bytes from which a request goes in COMMANDLOG. -1 turns that off.
        "commandlog-request-larger-than" => commandlog_request_larger_than: i64 = Integer(-1, i64::MAX), Is("1048576"), Live;
        /// The same for a reply. Up to 32768, it keeps GET and SET off their fast path.
        "commandlog-reply-larger-than" => commandlog_reply_larger_than: i64 = Integer(-1, i64::MAX), Is("1048576"), Live;
        /// Large requests that COMMANDLOG keeps.
        "commandlog-large-request-max-len" => commandlog_large_request_max_len: usize = Integer(0, i64::MAX), Is("128"), Live;
        /// Large replies that it keeps.
        "commandlog-large-reply-max-len" => commandlog_large_reply_max_len: usize = Integer(0, i64::MAX), Is("128"), Live;
        /// Percentiles of each command's time that INFO latencystats shows.
        "latency-tracking-info-percentiles" => latency_tracking_info_percentiles: Vec<f64> = Percentiles, Is("50 99 99.9"), Live;
        /// Time from which a command is a spike for LATENCY. 0 turns it off.
        "latency-monitor-threshold" => latency_monitor_threshold: Duration = Milliseconds, Is("0"), Live;
    }
    "Scripts" {
        /// Once a script has run this long, other clients get BUSY and may kill it. 0 never does.
        "busy-reply-threshold" => busy_reply_threshold: Duration = Milliseconds, Is("5000"), Live;
        /// Memory of Lua, apart from maxmemory, for the scripts of each worker and again for functions.
        "lua-memory-limit" => lua_memory_limit: usize = Size(MB, Size::UNBOUNDED), Is("256mb"), Live;
    }
    "I/O" {
        /// How sockets are driven. auto tries io_uring, falls back to mio, and logs why.
        "io-backend" => io_backend: IoBackend = Choice, Is("auto"), AtStart;
        /// Have a kernel thread poll the io_uring submission queue.
        "io-sqpoll" => io_sqpoll: bool = Switch, Is("no"), AtStart;
        /// Microseconds that a worker on io_uring may watch for a request before it sleeps. It does so only while requests have been coming that soon. auto is 50, or 0 under a cgroup's CPU quota.
        "io-spin" => io_spin: u64 = Integer(0, 10_000), Auto(auto::io_spin), AtStart;
        /// How io_uring receives. single-shot reads the rest of a large value straight into its place in storage.
        "io-recv" => io_recv: RecvMode = Choice, Is("multishot"), AtStart;
        /// Send large values with io_uring's SendZc. auto stops on a connection once the kernel reports that it copied.
        "io-zerocopy" => io_zerocopy: ZeroCopy = Choice, Is("auto"), AtStart;
    }
    "Logs" {
        /// Least severe messages that are logged.
        "loglevel" => loglevel: LogLevel = Choice, Is("notice"), Live;
        /// Form of a log line.
        "log-format" => log_format: LogFormat = Choice, Is("text"), AtStart;
        /// File that the log is appended to. Empty for standard error.
        "logfile" => logfile: Option<PathBuf> = OptionalPath, Is(""), AtStart;
    }
    "Files" {
        /// Working directory. Relative paths in other settings resolve against it.
        "dir" => dir: PathBuf = Path, Is("."), Protected;
        /// Go into the background once the server listens, unless systemd watches it or it is a container's first process.
        "daemonize" => daemonize: bool = Switch, Is("no"), AtStart;
        /// File that holds the process's id while it runs. Empty for none.
        "pidfile" => pidfile: Option<PathBuf> = OptionalPath, Is(""), AtStart;
        /// Whether systemd is told once the server is up. auto tells it if NOTIFY_SOCKET is set. upstart is the same as no.
        "supervised" => supervised: Supervised = Choice, Is("auto"), AtStart;
    }
    "Persistence" {
        /// When to take a snapshot: after each number of seconds, if there have been as many changes. With any rule, one is taken at shutdown too. Empty for never.
        "save" => save: Vec<(Duration, u64)> = SaveRules, Is(""), Live;
        /// Name of the snapshot in dir.
        "dbfilename" => dbfilename: String = BareName("dbfilename can't be a path, just a filename"), Is("dump.rdb"), Protected;
        /// Refuse writes while there are save rules and the last snapshot has failed.
        "stop-writes-on-bgsave-error" => stop_writes_on_bgsave_error: bool = Switch, Is("yes"), Live;
        /// Record every change in an append-only file.
        "appendonly" => appendonly: bool = Switch, Is("no"), Live;
        /// When that file is synced: before each reply, once a second, or when the system chooses.
        "appendfsync" => appendfsync: Fsync = Choice, Is("everysec"), Live;
        /// Redis's folder of this name in dir is imported. Gyre's own files go in a folder of this name with gyre- in front.
        "appenddirname" => appenddirname: String = BareName("appenddirname can't be a path, just a dirname"), Is("appendonlydir"), AtStart;
        /// Name of Redis's append-only files, for the import.
        "appendfilename" => appendfilename: String = BareName("appendfilename can't be a path, just a filename"), Is("appendonly.aof"), AtStart;
        /// Cut off a torn end of the append-only file at the start. With no, it stops the start.
        "aof-load-truncated" => aof_load_truncated: bool = Switch, Is("yes"), Live;
        /// Rewrite the append-only file once it has grown by this much since the last rewrite. 0 never does.
        "auto-aof-rewrite-percentage" => auto_aof_rewrite_percentage: u64 = Integer(0, INT_MAX), Is("100"), Live;
        /// Size below which it is not rewritten for its growth.
        "auto-aof-rewrite-min-size" => auto_aof_rewrite_min_size: usize = Size(0, Size::UNBOUNDED), Is("64mb"), Live;
        /// File with a key of 32 raw bytes or 64 hex digits, which encrypts snapshots, the append-only file and the disk tier. Empty for none.
        "encryption-key-file" => encryption_key_file: Option<PathBuf> = OptionalPath, Is(""), AtStart;
        /// File with an earlier key, which also opens files, for a change of key.
        "encryption-old-key-file" => encryption_old_key_file: Option<PathBuf> = OptionalPath, Is(""), AtStart;
    }
    "Replication" {
        /// Host and port of the primary that this server is a replica of. Empty for none. REPLICAOF changes it.
        "replicaof" => replicaof: Option<Endpoint> = PrimaryOrNone, Is(""), AtStart;
        /// Password with which a replica logs in to its primary. Empty for none.
        "masterauth" => masterauth: Secret = Password, Is(""), Live;
        /// User that it logs in as. Empty for the default one.
        "masteruser" => masteruser: String = Text, Is(""), Live;
        /// A replica refuses writes with READONLY. With no it takes them, and they last until the primary overwrites them or the next full sync.
        "replica-read-only" => replica_read_only: bool = Switch, Is("yes"), Live;
        /// Answer reads while the link to the primary is down. With no, they get MASTERDOWN.
        "replica-serve-stale-data" => replica_serve_stale_data: bool = Switch, Is("yes"), Live;
        /// A replica evicts nothing, and may pass maxmemory by a quarter. With no, it evicts and uses its disk tier as a primary would.
        "replica-ignore-maxmemory" => replica_ignore_maxmemory: bool = Switch, Is("yes"), Live;
        /// Sentinel promotes the replica with the lowest number, and never one with 0.
        "replica-priority" => replica_priority: u32 = Integer(0, INT_MAX), Is("100"), Live;
        /// Whether Sentinel tells clients of this replica.
        "replica-announced" => replica_announced: bool = Switch, Is("yes"), Live;
        /// Address that a replica gives its primary as its own. Empty for the one that it connects from.
        "replica-announce-ip" => replica_announce_ip: String = Text, Is(""), Live;
        /// Port that it gives as its own. 0 is port, or tls-port under tls-replication.
        "replica-announce-port" => replica_announce_port: u16 = Integer(0, 65535), Is("0"), Live;
        /// How much of the stream is kept for replicas that reconnect, apart from maxmemory.
        "repl-backlog-size" => repl_backlog_size: usize = Size(1, Size::UNBOUNDED), Is("10mb"), Live;
        /// A primary drops its backlog after this long without replicas, and its writes are then as cheap as before. 0 never does.
        "repl-backlog-ttl" => repl_backlog_ttl: Duration = Seconds(0, i64::MAX), Is("3600"), Live;
        /// How long a full sync waits for more replicas to share it.
        "repl-diskless-sync-delay" => repl_diskless_sync_delay: Duration = Seconds(0, INT_MAX), Is("0"), Live;
        /// How often a primary pings its replicas.
        "repl-ping-replica-period" => repl_ping_replica_period: Duration = Seconds(1, INT_MAX), Is("10"), Live;
        /// Either side closes a link on which it has heard nothing for this long.
        "repl-timeout" => repl_timeout: Duration = Seconds(1, INT_MAX), Is("60"), Live;
        /// Refuse writes with NOREPLICAS while fewer replicas than this are keeping up.
        "min-replicas-to-write" => min_replicas_to_write: u32 = Integer(0, INT_MAX), Is("0"), Live;
        /// A replica keeps up if it has acknowledged within this time. 0 turns the check off.
        "min-replicas-max-lag" => min_replicas_max_lag: Duration = Seconds(0, INT_MAX), Is("10"), Live;
    }
    "Cluster" {
        /// Be a node of a cluster, which shares out 16384 hash slots.
        "cluster-enabled" => cluster_enabled: bool = Switch, Is("no"), AtStart;
        /// Be one of a primary and its replicas that fail over by themselves, and answer as Sentinel does for this name. Empty for none.
        "failover-group" => failover_group: String = Text, Is(""), AtStart;
        /// Nodes to join at the start, as host:port or host:port@bus-port, parted by spaces or commas.
        "cluster-join" => cluster_join: Vec<Seed> = Seeds, Is(""), AtStart;
        /// The node keeps its state in a file of this name with gyre- in front.
        "cluster-config-file" => cluster_config_file: String = Text, Is("nodes.conf"), AtStart;
        /// TCP port of the bus between nodes. 0 is 10000 more than port, or than tls-port under tls-cluster.
        "cluster-port" => cluster_port: u16 = Integer(0, 65535), Is("0"), AtStart;
        /// What nodes prove to each other that they know. Empty for masterauth as it is at the start.
        "cluster-secret" => cluster_secret: Secret = Password, Is(""), AtStart;
        /// The bus and MIGRATE speak TLS, and nodes must show each other a certificate from one of the authorities.
        "tls-cluster" => tls_cluster: bool = Switch, Is("no"), AtStart;
        /// A node that is silent for this long has failed, and one that cannot reach a majority has stopped serving by then. Less than 200 counts as 200.
        "cluster-node-timeout" => cluster_node_timeout: Duration = Milliseconds, Is("15000"), Live;
        /// Databases in cluster mode, as Valkey's tools ask. With more than one, cluster mode does not start.
        "cluster-databases" => cluster_databases: u32 = Integer(1, INT_MAX), Is("1"), AtStart;
        /// Where this node runs. Voters are spread over zones.
        "availability-zone" => availability_zone: String = Text, Is(""), Live;
        /// Address that other nodes and clients are given. Empty for the one that the bus uses.
        "cluster-announce-ip" => cluster_announce_ip: String = Text, Is(""), Live;
        /// Port that they are given. 0 is port.
        "cluster-announce-port" => cluster_announce_port: u16 = Integer(0, 65535), Is("0"), Live;
        /// The same for tls-port.
        "cluster-announce-tls-port" => cluster_announce_tls_port: u16 = Integer(0, 65535), Is("0"), Live;
        /// The same for cluster-port.
        "cluster-announce-bus-port" => cluster_announce_bus_port: u16 = Integer(0, 65535), Is("0"), Live;
        /// Host name that clients are given. Empty for none.
        "cluster-announce-hostname" => cluster_announce_hostname: String = Text, Is(""), Live;
        /// Name of this node in the logs of the others. Empty for none.
        "cluster-announce-human-nodename" => cluster_announce_human_nodename: String = Text, Is(""), Live;
        /// How MOVED, ASK and CLUSTER SLOTS name a node.
        "cluster-preferred-endpoint-type" => cluster_preferred_endpoint_type: EndpointType = Choice, Is("ip"), Live;
        /// Serve no slot while any is unassigned, or has a primary that has failed and no successor.
        "cluster-require-full-coverage" => cluster_require_full_coverage: bool = Switch, Is("yes"), Live;
        /// Answer reads while the cluster is down, though they may be stale.
        "cluster-allow-reads-when-down" => cluster_allow_reads_when_down: bool = Switch, Is("no"), Live;
        /// The same for shard channels.
        "cluster-allow-pubsubshard-when-down" => cluster_allow_pubsubshard_when_down: bool = Switch, Is("yes"), Live;
        /// As a replica, move to a shard that has lost its own. As a primary that has lost its last slot, follow the node that took it.
        "cluster-allow-replica-migration" => cluster_allow_replica_migration: bool = Switch, Is("yes"), Live;
        /// Replicas that a shard keeps when it gives one to another. The leader's value counts.
        "cluster-migration-barrier" => cluster_migration_barrier: usize = Integer(0, INT_MAX), Is("1"), Live;
        /// This replica is promoted only by CLUSTER FAILOVER.
        "cluster-replica-no-failover" => cluster_replica_no_failover: bool = Switch, Is("no"), Live;
        /// A replica is not promoted once its link has been down for this many node timeouts and a ping period. 0 is no limit.
        "cluster-replica-validity-factor" => cluster_replica_validity_factor: u32 = Integer(0, INT_MAX), Is("10"), Live;
        /// How long CLUSTER FAILOVER holds writes for its replica to catch up. The leader's value counts.
        "cluster-manual-failover-timeout" => cluster_manual_failover_timeout: Duration = Milliseconds, Is("5000"), Live;
        /// Unsent output at which a link to another node is closed. 0 is 256mb.
        "cluster-link-sendbuf-limit" => cluster_link_sendbuf_limit: usize = Size(0, Size::UNBOUNDED), Is("0"), Live;
        /// The source of an atomic migration pauses its slots once the target lacks no more of the stream than this.
        "cluster-slot-migration-handoff-max-lag-bytes" => cluster_slot_migration_handoff_max_lag_bytes: usize = Size(0, Size::UNBOUNDED), Is("1mb"), Live;
        /// The migration fails if that pause lasts this long.
        "cluster-slot-migration-write-pause-timeout" => cluster_slot_migration_write_pause_timeout: Duration = Milliseconds, Is("10000"), Live;
        /// A query of all shards, such as TS.MRANGE, fails if one has not answered by then.
        "cluster-query-timeout" => cluster_query_timeout: Duration = Milliseconds, Is("5000"), Live;
        /// Count the time and the traffic of each slot, for CLUSTER SLOT-STATS.
        "cluster-slot-stats-enabled" => cluster_slot_stats_enabled: bool = SlotStats, Is("no"), Live;
    }
    "Time series" {
        /// Milliseconds for which a new series keeps samples, counted back from its last. 0 keeps all.
        "ts-retention-policy" => ts_retention_policy: u64 = Integer(0, i64::MAX), Is("0"), Live;
        /// What a new series does with a second sample for one timestamp.
        "ts-duplicate-policy" => ts_duplicate_policy: DuplicatePolicy = Choice, Is("block"), Live;
        /// Bytes of a new series' chunks.
        "ts-chunk-size-bytes" => ts_chunk_size_bytes: u32 = ChunkSize, Is("4096"), Live;
        /// A new series with the policy last ignores a sample within this many milliseconds of its last, if the values are close too.
        "ts-ignore-max-time-diff" => ts_ignore_max_time_diff: u64 = Integer(0, i64::MAX), Is("0"), Live;
        /// How close those values must be.
        "ts-ignore-max-val-diff" => ts_ignore_max_val_diff: f64 = Difference, Is("0.000000"), Live;
        /// Rules for each series that TS.ADD, TS.INCRBY or TS.DECRBY makes. Their destinations are made with it.
        "ts-compaction-policy" => ts_compaction_policy: Vec<Compaction> = Compactions, Is(""), Live;
        /// The encoding of those destinations.
        "ts-encoding" => ts_encoding: ChunkEncoding = Choice, Is("compressed"), Live;
    }
    "Vector sets" {
        /// A search in a vector set, for VSIM or VADD, fails once it has run this long. 0 sets no limit.
        "query-timeout" => query_timeout: Duration = Milliseconds, Is("5000"), Live;
    }
    "Search" {
        /// A query without a TIMEOUT of its own stops once it has run this long. 0 sets no limit.
        "search-timeout" => search_timeout: Duration = Milliseconds, Is("5000"), Live;
        /// What a query gives when its time is up. `return` gives what it has found, and `fail` an error. `warn` gives what it has found if the reply can carry a warning or the query has its own TIMEOUT, and otherwise an error.
        "search-on-timeout" => search_on_timeout: OnTimeout = Choice, Is("warn"), Live;
        /// The dialect of a query that names none.
        "search-default-dialect" => search_default_dialect: usize = Integer(1, 4), Is("1"), Live;
        /// A query fails if its prefixes, wildcards and fuzzy terms together stand for more terms.
        "search-max-prefix-expansions" => search_max_prefix_expansions: usize = Integer(1, i64::MAX), Is("10000"), Live;
        /// The furthest that the LIMIT of FT.SEARCH may reach.
        "search-max-search-results" => search_max_search_results: usize = Integer(0, i64::MAX), Is("1000000"), Live;
        /// The same for FT.AGGREGATE.
        "search-max-aggregate-results" => search_max_aggregate_results: usize = Integer(0, i64::MAX), Is("2147483648"), Live;
        /// A cursor is closed once it has not been read for this long.
        "search-cursor-max-idle" => search_cursor_max_idle: Duration = Milliseconds, Is("300000"), Live;
        /// The cursors that one index may have open.
        "search-index-cursor-limit" => search_index_cursor_limit: usize = Integer(0, i64::MAX), Is("128"), Live;
    }
    "Accepted for programs written for Redis" {
        /// Has no meaning here.
        "list-compress-depth" => list_compress_depth: i64 = Integer(0, i64::MAX), Is("0"), Live;
        /// Has no meaning here: large values are always freed in the background.
        "lazyfree-lazy-eviction" => lazyfree_lazy_eviction: bool = Switch, Is("no"), Live;
        /// Has no meaning here: large values are always freed in the background.
        "lazyfree-lazy-expire" => lazyfree_lazy_expire: bool = Switch, Is("no"), Live;
        /// Has no meaning here: large values are always freed in the background.
        "lazyfree-lazy-server-del" => lazyfree_lazy_server_del: bool = Switch, Is("no"), Live;
        /// Has no meaning here: large values are always freed in the background.
        "lazyfree-lazy-user-del" => lazyfree_lazy_user_del: bool = Switch, Is("no"), Live;
        /// Has no meaning here: large values are always freed in the background.
        "lazyfree-lazy-user-flush" => lazyfree_lazy_user_flush: bool = Switch, Is("no"), Live;
        /// Has no meaning here: keys are agreed on elliptic curves only.
        "tls-dh-params-file" => tls_dh_params_file: Option<PathBuf> = OptionalPath, Is(""), Live;
    }
}

const UNUSED: [&[Setting]; 2] = [unused::OF_REDIS, unused::OF_OTHERS];

/// Redis's older names for settings, and Valkey's, each with today's.
const FORMER_NAMES: &[(&str, &str)] = &[
    ("slaveof", "replicaof"),
    ("primaryauth", "masterauth"),
    ("primaryuser", "masteruser"),
    ("slave-read-only", "replica-read-only"),
    ("slave-serve-stale-data", "replica-serve-stale-data"),
    ("slave-ignore-maxmemory", "replica-ignore-maxmemory"),
    ("slave-priority", "replica-priority"),
    ("slave-announce-ip", "replica-announce-ip"),
    ("slave-announce-port", "replica-announce-port"),
    ("repl-ping-slave-period", "repl-ping-replica-period"),
    ("min-slaves-max-lag", "min-replicas-max-lag"),
    ("min-slaves-to-write", "min-replicas-to-write"),
    ("cluster-slave-no-failover", "cluster-replica-no-failover"),
    ("cluster-slave-validity-factor", "cluster-replica-validity-factor"),
    ("lua-time-limit", "busy-reply-threshold"),
    ("commandlog-execution-slower-than", "slowlog-log-slower-than"),
    ("commandlog-slow-execution-max-len", "slowlog-max-len"),
    ("slave-lazy-flush", "replica-lazy-flush"),
    ("aof_rewrite_cpulist", "aof-rewrite-cpulist"),
    ("bgsave_cpulist", "bgsave-cpulist"),
    ("bio_cpulist", "bio-cpulist"),
    ("server_cpulist", "server-cpulist"),
    ("hash-max-ziplist-entries", "hash-max-listpack-entries"),
    ("hash-max-ziplist-value", "hash-max-listpack-value"),
    ("list-max-ziplist-size", "list-max-listpack-size"),
    ("zset-max-ziplist-entries", "zset-max-listpack-entries"),
    ("zset-max-ziplist-value", "zset-max-listpack-value"),
];

choices! {
    /// Whether a TLS client must show a certificate.
    ClientCertificates { Required = "yes", Ignored = "no", Optional = "optional" }
    /// What in a client's certificate names its user.
    CertificateUser { Off = "off", CommonName = "CN", Uri = "URI" }
    /// How a node is named to clients.
    EndpointType { Ip = "ip", Hostname = "hostname", Unknown = "unknown-endpoint" }
    /// The channels that a new user may use.
    NewUserChannels { All = "allchannels", None = "resetchannels" }
    /// The clients that may do something dangerous.
    TrustedClients { None = "no", All = "yes", Local = "local" }
    /// What a search gives when its time is up.
    OnTimeout { Warn = "warn", Return = "return", Fail = "fail" }
    /// When the append-only file is synced.
    Fsync { Always = "always", EverySec = "everysec", No = "no" }
    /// Who is told that the server is up.
    Supervised { Auto = "auto", Systemd = "systemd", No = "no", Upstart = "upstart" }
    /// The pages behind segments.
    HugePages { Transparent = "transparent", Off = "off", Explicit2Mb = "2mb", Explicit1Gb = "1gb" }
    /// How sockets are driven.
    IoBackend { Auto = "auto", IoUring = "io_uring", Mio = "mio" }
    /// How io_uring receives.
    RecvMode { Multishot = "multishot", SingleShot = "single-shot" }
    /// When large values are sent with SendZc.
    ZeroCopy { Auto = "auto", Always = "always", Never = "never" }
    /// Redis's log levels.
    LogLevel {
        Debug = "debug",
        Verbose = "verbose",
        Notice = "notice",
        Warning = "warning",
        Nothing = "nothing"
    }
    /// The form of a log line.
    LogFormat { Text = "text", Json = "json" }
}
