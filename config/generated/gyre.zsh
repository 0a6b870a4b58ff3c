#compdef gyre

autoload -U is-at-least

_gyre_serve() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'--generate=[Print a shell'\''s completions, or the man page, and exit]:WHAT:(bash zsh fish man)' \
'--port=[TCP port for Redis clients. 0 turns it off, and then another port or unixsocket is required. \[default\: 6379\]]:N:' \
'--bind=[Addresses to listen on. One that starts with - is skipped where the host lacks it. \[default\: 127.0.0.1 -\:\:1\]]:LIST:' \
'--unixsocket=[Unix socket to listen on as well. Empty for none. \[default\: ""\]]:TEXT:_files' \
'--unixsocketperm=[Permissions of the Unix socket. 0 leaves them to the umask. \[default\: 0\]]:MODE:' \
'--unixsocketgroup=[Group that owns the Unix socket. Empty for the server'\''s own. \[default\: ""\]]:TEXT:' \
'--socket-mark-id=[Mark of the listening sockets, for a firewall on Linux. 0 is none. \[default\: 0\]]:N:' \
'--tcp-backlog=[Connections that may wait to be accepted. The kernel caps it at somaxconn. \[default\: 4096\]]:N:' \
'--reuseport=[Give each worker a SO_REUSEPORT listener, so that the kernel deals the connections. \[default\: no\]]::yes|no:(yes no)' \
'--tcp-keepalive=[Idle time before TCP keepalive probes, for new connections. 0 turns them off. \[default\: 300\]]:N:' \
'--timeout=[Close a client that has been idle this long. 0 never does. \[default\: 0\]]:N:' \
'--maxclients=[Most clients connected at once. \[default\: 10000\]]:N:' \
'--maxclients-per-address=[Most clients connected at once from one IPv4 address or IPv6 /64. 0 is no limit. \[default\: 0\]]:N:' \
'--max-command-rate-per-address=[Commands a second from one IPv4 address or IPv6 /64, past which its clients are slowed down. 0 is no limit. \[default\: 0\]]:N:' \
'--protected-mode=[While the default user has no password, refuse clients from other hosts. \[default\: yes\]]::yes|no:(yes no)' \
'--requirepass=[Password of the default user, or an Argon2id hash of it. Empty for none. \[default\: ""\]]:TEXT:' \
'--requirepass-file=[File whose first line holds that instead. \[default\: ""\]]:TEXT:_files' \
'--aclfile=[File of users, which is read at the start and by ACL LOAD, and written by ACL SAVE. \[default\: ""\]]:TEXT:_files' \
'--acl-pubsub-default=[Channels that a new user or selector starts with. \[default\: resetchannels\]]:allchannels|resetchannels:(allchannels resetchannels)' \
'--acllog-max-len=[Entries that ACL LOG keeps. \[default\: 128\]]:N:' \
'--max-failed-logins=[Close a connection after this many failed logins in a row. 0 never does, and locks nobody out. \[default\: 10\]]:N:' \
'--login-lockout-time=[Refuse logins for this long from an IPv4 address or IPv6 /64 that has had max-failed-logins, each within this time of the last. 0 is off. \[default\: 0\]]:N:' \
'--audit-logfile=[File that logins, denials and admin commands are appended to, as JSON lines. Empty for none. \[default\: ""\]]:TEXT:_files' \
'--enable-protected-configs=[Who may use CONFIG SET to change where files are written. local is clients on loopback or the Unix socket. \[default\: no\]]:no|yes|local:(no yes local)' \
'--enable-debug-command=[Who may use DEBUG, by the same rule. \[default\: no\]]:no|yes|local:(no yes local)' \
'--run-as-user=[Account that a server which starts as root goes on as. Empty for none. \[default\: ""\]]:TEXT:' \
'--memcache-port=[TCP port for memcached clients\: text, meta and binary. 0 is off. \[default\: 0\]]:N:' \
'--memcache-tls-port=[The same with TLS. 0 is off. \[default\: 0\]]:N:' \
'--memcache-unixsocket=[Unix socket for memcached clients. Empty for none. \[default\: ""\]]:TEXT:_files' \
'--memcache-max-item-size=[Largest value that a memcached client may store. \[default\: 1mb\]]:SIZE:' \
'--tls-port=[TCP port for Redis clients with TLS. 0 is off. \[default\: 0\]]:N:' \
'--tls-cert-file=[The server'\''s certificate, followed by its chain, in PEM. \[default\: ""\]]:TEXT:_files' \
'--tls-key-file=[Its private key, in PEM. \[default\: ""\]]:TEXT:_files' \
'--tls-key-file-pass=[Passphrase of an encrypted PKCS #8 key. \[default\: ""\]]:TEXT:' \
'--tls-key-file-pass-file=[File that holds that passphrase instead. \[default\: ""\]]:TEXT:_files' \
'--tls-ca-cert-file=[Authorities that clients'\'' certificates must come from, in PEM. \[default\: ""\]]:TEXT:_files' \
'--tls-ca-cert-dir=[Folder with more such files. \[default\: ""\]]:TEXT:_files' \
'--tls-auth-clients=[Whether clients must show a certificate. optional checks one that they do show. \[default\: yes\]]:yes|no|optional:(yes no optional)' \
'--tls-auth-clients-user=[Log a client in as the user whom its certificate names, by its common name or by a URI among its alternative names. \[default\: off\]]:off|CN|URI:(off CN URI)' \
'--tls-protocols=[TLSv1.2, TLSv1.3 or both, parted by a space. Empty is both. \[default\: ""\]]:TEXT:' \
'--tls-ciphers=[Cipher suites for TLS 1.2, in OpenSSL'\''s notation. Empty is all. \[default\: ""\]]:TEXT:' \
'--tls-ciphersuites=[Cipher suites for TLS 1.3, parted by colons. Empty is all. \[default\: ""\]]:TEXT:' \
'--tls-prefer-server-ciphers=[Choose the cipher suite in the server'\''s order, and not the client'\''s. \[default\: no\]]::yes|no:(yes no)' \
'--tls-session-caching=[Let clients resume a session, which spares them a full handshake. \[default\: yes\]]::yes|no:(yes no)' \
'--tls-session-cache-size=[Most sessions that are kept for that. 0, which is no limit in Redis, is 65536. \[default\: 20480\]]:N:' \
'--tls-session-cache-timeout=[How long a session can be resumed. \[default\: 300\]]:N:' \
'--tls-replication=[A replica speaks TLS to its primary, whose certificate must come from one of the authorities. \[default\: no\]]::yes|no:(yes no)' \
'--tls-client-cert-file=[The certificate that it shows there. Empty for tls-cert-file. \[default\: ""\]]:TEXT:_files' \
'--tls-client-key-file=[Its private key, in PEM. \[default\: ""\]]:TEXT:_files' \
'--tls-client-key-file-pass=[Passphrase of that key, if it is encrypted. \[default\: ""\]]:TEXT:' \
'--tls-handshake-timeout=[Close a client that has not finished its handshake in this time. \[default\: 10\]]:N:' \
'--admin-port=[HTTP port of /health, /ready and /metrics. 0 is off; auto is port + 3000, or tls-port + 3000 without a port, or else off. \[default\: auto\]]:N:' \
'--admin-bind=[Addresses of the admin endpoint. auto is the same as bind. \[default\: auto\]]:LIST:' \
'--threads=[Worker threads. auto is one for each entry of cpus if given, else for each CPU that the affinity mask and cgroup quota allow. \[default\: auto\]]:N:' \
'--cpus=[CPUs that the workers are pinned to, round robin. none turns pinning off. auto is the affinity mask if there is a worker for each of its CPUs and no cgroup quota allows fewer, and else none. \[default\: auto\]]:LIST:' \
'--worker-stall-timeout=[/health fails once a worker'\''s loop has stalled this long. \[default\: 5\]]:N:' \
'--shutdown-timeout=[Longest time that a shutdown waits for clients to drain. \[default\: 10\]]:N:' \
'--shutdown-on-sigterm=[What SIGTERM does. default saves if there are save rules, save always does and nosave never. force exits even if saving fails, and now waits for no client. \[default\: default\]]:LIST:' \
'--shutdown-on-sigint=[The same for SIGINT. \[default\: default\]]:LIST:' \
'--maxmemory=[Budget of items, collections and index. It counts as 2mb at least, and as 256kb for each thread; under 1mb, writes are refused as in Redis. auto or 0 is 60% of RAM or of the cgroup'\''s memory.max or memory.high, whichever is smallest. \[default\: auto\]]:SIZE:' \
'--backend=[How items are stored\: in append-only segments, in cells of a few sizes, or in an allocation each. \[default\: segment\]]:segment|slab|heap:(segment slab heap)' \
'--maxmemory-policy=[Which keys a full cache evicts. segment has s3fifo, merge, fifo, random and cte; slab has lru, lrc, fifo and random; heap has s3fifo, lfu, fifo and random. All have Redis'\''s names. auto is the backend'\''s first. \[default\: auto\]]:CHOICE:(s3fifo merge fifo random cte lru lrc lfu noeviction allkeys-lru allkeys-lfu allkeys-random volatile-lru volatile-lfu volatile-random volatile-ttl allkeys-lrm volatile-lrm auto)' \
'--compression=[Compress the values of a full cache before any key is evicted. Hot keys stay plain, and clients see no difference. \[default\: no\]]::yes|no:(yes no)' \
'--hugepages=[Pages behind the segments. 2mb and 1gb are explicit huge pages, and reserve all of maxmemory at start. \[default\: transparent\]]:transparent|off|2mb|1gb:(transparent off 2mb 1gb)' \
'--numa-node=[NUMA node to bind the cache'\''s memory to. \[default\: none\]]:N:' \
'--databases=[Number of databases, which counts as 16 at least and 65536 at most. One that is never used costs nothing. \[default\: 16\]]:N:' \
'--import-mode=[A primary neither expires nor evicts keys, while a tool copies another server'\''s data to it. \[default\: no\]]::yes|no:(yes no)' \
'--disk-path=[File to which evicted values go, on the segment and slab backends. It is emptied at each start. Empty for none. \[default\: ""\]]:TEXT:_files' \
'--disk-size=[Most that the file grows to, at least 16mb. \[default\: 0\]]:SIZE:' \
'--maxmemory-clients=[Budget of all client buffers, apart from maxmemory. Past half of it, clients that do not read their replies are paused; past all of it, the client with the largest buffers is closed. 0 is unlimited, and a percentage is of maxmemory; auto is 20% of RAM or of the cgroup'\''s memory.max or memory.high. \[default\: auto\]]:SIZE:' \
'--client-query-buffer-limit=[Largest single request. \[default\: 1gb\]]:SIZE:' \
'--client-pipeline-limit=[Input and output held for a client that writes without reading, before it is paused. \[default\: 128mb\]]:SIZE:' \
'--client-reply-limit=[A command whose reply would copy more than this gets an error. \[default\: 512mb\]]:SIZE:' \
'--client-output-buffer-limit=[Unread output at which a client is closed\: at once past the hard size, or after some seconds past the soft one. 0 is no limit, and a class that is left out has its default. Invalidations and MONITOR count against the hard size of pubsub. \[default\: normal 0 0 0 replica 256mb 64mb 60 pubsub 32mb 8mb 60\]]:LIST:' \
'--proto-max-bulk-len=[Largest key, value or other argument. It counts as 512mb at most. \[default\: 512mb\]]:SIZE:' \
'--hll-sparse-max-bytes=[Size from which a HyperLogLog takes its dense form. \[default\: 3000\]]:SIZE:' \
'--stream-node-max-entries=[Most entries in a node of a stream. Trimming with ~ removes whole nodes. 0 is no limit. \[default\: 100\]]:N:' \
'--stream-node-max-bytes=[Most bytes in a node of a stream. 0 is no limit. \[default\: 4096\]]:SIZE:' \
'--stream-idmp-duration=[Seconds for which a new stream remembers an idempotent ID of XADD. XCFGSET changes that for one stream. \[default\: 100\]]:N:' \
'--stream-idmp-maxsize=[Most idempotent IDs that a new stream remembers of each producer. \[default\: 100\]]:N:' \
'--hash-max-listpack-entries=[OBJECT ENCODING calls a hash a listpack up to this many fields. Like the next seven, it changes nothing in how a value is stored. \[default\: 512\]]:N:' \
'--hash-max-listpack-value=[The same for the bytes in each field and value. \[default\: 64\]]:SIZE:' \
'--list-max-listpack-size=[The same for a list\: its elements, or from -1 to -5 its size, from 4kb to 64kb. \[default\: -2\]]:N:' \
'--set-max-intset-entries=[It calls a set of integers an intset up to this many members. \[default\: 512\]]:N:' \
'--set-max-listpack-entries=[It calls any other set a listpack up to this many members. \[default\: 128\]]:N:' \
'--set-max-listpack-value=[The same for the bytes in each member. \[default\: 64\]]:N:' \
'--zset-max-listpack-entries=[It calls a sorted set a listpack up to this many members. \[default\: 128\]]:N:' \
'--zset-max-listpack-value=[The same for the bytes in each member. \[default\: 64\]]:SIZE:' \
'--notify-keyspace-events=[Keyspace events to publish, by Redis'\''s letters. KEA is all the usual ones. \[default\: ""\]]:TEXT:' \
'--tracking-table-max-keys=[Most keys remembered for CLIENT TRACKING. Past it, or past 512mb, keys are invalidated early. 0 is no limit on their number. \[default\: 1000000\]]:N:' \
'--slowlog-log-slower-than=[Microseconds from which a command goes in SLOWLOG. -1 turns it off. \[default\: 10000\]]:N:' \
'--slowlog-max-len=[Commands that SLOWLOG keeps. \[default\: 128\]]:N:' \
'--slowlog-entry-max-argc=[Arguments of a command that SLOWLOG and COMMANDLOG keep. \[default\: 32\]]:N:' \
'--slowlog-entry-max-string-len=[Bytes of each argument that they keep. \[default\: 128\]]:N:' \
'--commandlog-request-larger-than=[Bytes from which a request goes in COMMANDLOG. -1 turns that off. \[default\: 1048576\]]:N:' \
'--commandlog-reply-larger-than=[The same for a reply. Up to 32768, it keeps GET and SET off their fast path. \[default\: 1048576\]]:N:' \
'--commandlog-large-request-max-len=[Large requests that COMMANDLOG keeps. \[default\: 128\]]:N:' \
'--commandlog-large-reply-max-len=[Large replies that it keeps. \[default\: 128\]]:N:' \
'--latency-tracking-info-percentiles=[Percentiles of each command'\''s time that INFO latencystats shows. \[default\: 50 99 99.9\]]:LIST:' \
'--latency-monitor-threshold=[Time from which a command is a spike for LATENCY. 0 turns it off. \[default\: 0\]]:N:' \
'--busy-reply-threshold=[Once a script has run this long, other clients get BUSY and may kill it. 0 never does. \[default\: 5000\]]:N:' \
'--lua-memory-limit=[Memory of Lua, apart from maxmemory, for the scripts of each worker and again for functions. \[default\: 256mb\]]:SIZE:' \
'--io-backend=[How sockets are driven. auto tries io_uring, falls back to mio, and logs why. \[default\: auto\]]:auto|io_uring|mio:(auto io_uring mio)' \
'--io-sqpoll=[Have a kernel thread poll the io_uring submission queue. \[default\: no\]]::yes|no:(yes no)' \
'--io-spin=[Microseconds that a worker on io_uring may watch for a request before it sleeps. It does so only while requests have been coming that soon. auto is 50, or 0 under a cgroup'\''s CPU quota. \[default\: auto\]]:N:' \
'--io-recv=[How io_uring receives. single-shot reads the rest of a large value straight into its place in storage. \[default\: multishot\]]:multishot|single-shot:(multishot single-shot)' \
'--io-zerocopy=[Send large values with io_uring'\''s SendZc. auto stops on a connection once the kernel reports that it copied. \[default\: auto\]]:auto|always|never:(auto always never)' \
'--loglevel=[Least severe messages that are logged. \[default\: notice\]]:debug|verbose|notice|warning|nothing:(debug verbose notice warning nothing)' \
'--log-format=[Form of a log line. \[default\: text\]]:text|json:(text json)' \
'--logfile=[File that the log is appended to. Empty for standard error. \[default\: ""\]]:TEXT:_files' \
'--dir=[Working directory. Relative paths in other settings resolve against it. \[default\: .\]]:TEXT:_files' \
'--daemonize=[Go into the background once the server listens, unless systemd watches it or it is a container'\''s first process. \[default\: no\]]::yes|no:(yes no)' \
'--pidfile=[File that holds the process'\''s id while it runs. Empty for none. \[default\: ""\]]:TEXT:_files' \
'--supervised=[Whether systemd is told once the server is up. auto tells it if NOTIFY_SOCKET is set. upstart is the same as no. \[default\: auto\]]:auto|systemd|no|upstart:(auto systemd no upstart)' \
'--save=[When to take a snapshot\: after each number of seconds, if there have been as many changes. With any rule, one is taken at shutdown too. Empty for never. \[default\: ""\]]:LIST:' \
'--dbfilename=[Name of the snapshot in dir. \[default\: dump.rdb\]]:TEXT:' \
'--stop-writes-on-bgsave-error=[Refuse writes while there are save rules and the last snapshot has failed. \[default\: yes\]]::yes|no:(yes no)' \
'--appendonly=[Record every change in an append-only file. \[default\: no\]]::yes|no:(yes no)' \
'--appendfsync=[When that file is synced\: before each reply, once a second, or when the system chooses. \[default\: everysec\]]:always|everysec|no:(always everysec no)' \
'--appenddirname=[Redis'\''s folder of this name in dir is imported. Gyre'\''s own files go in a folder of this name with gyre- in front. \[default\: appendonlydir\]]:TEXT:' \
'--appendfilename=[Name of Redis'\''s append-only files, for the import. \[default\: appendonly.aof\]]:TEXT:' \
'--aof-load-truncated=[Cut off a torn end of the append-only file at the start. With no, it stops the start. \[default\: yes\]]::yes|no:(yes no)' \
'--auto-aof-rewrite-percentage=[Rewrite the append-only file once it has grown by this much since the last rewrite. 0 never does. \[default\: 100\]]:N:' \
'--auto-aof-rewrite-min-size=[Size below which it is not rewritten for its growth. \[default\: 64mb\]]:SIZE:' \
'--encryption-key-file=[File with a key of 32 raw bytes or 64 hex digits, which encrypts snapshots, the append-only file and the disk tier. Empty for none. \[default\: ""\]]:TEXT:_files' \
'--encryption-old-key-file=[File with an earlier key, which also opens files, for a change of key. \[default\: ""\]]:TEXT:_files' \
'--replicaof=[Host and port of the primary that this server is a replica of. Empty for none. REPLICAOF changes it. \[default\: ""\]]:LIST:' \
'--masterauth=[Password with which a replica logs in to its primary. Empty for none. \[default\: ""\]]:TEXT:' \
'--masteruser=[User that it logs in as. Empty for the default one. \[default\: ""\]]:TEXT:' \
'--replica-read-only=[A replica refuses writes with READONLY. With no it takes them, and they last until the primary overwrites them or the next full sync. \[default\: yes\]]::yes|no:(yes no)' \
'--replica-serve-stale-data=[Answer reads while the link to the primary is down. With no, they get MASTERDOWN. \[default\: yes\]]::yes|no:(yes no)' \
'--replica-ignore-maxmemory=[A replica evicts nothing, and may pass maxmemory by a quarter. With no, it evicts and uses its disk tier as a primary would. \[default\: yes\]]::yes|no:(yes no)' \
'--replica-priority=[Sentinel promotes the replica with the lowest number, and never one with 0. \[default\: 100\]]:N:' \
'--replica-announced=[Whether Sentinel tells clients of this replica. \[default\: yes\]]::yes|no:(yes no)' \
'--replica-announce-ip=[Address that a replica gives its primary as its own. Empty for the one that it connects from. \[default\: ""\]]:TEXT:' \
'--replica-announce-port=[Port that it gives as its own. 0 is port, or tls-port under tls-replication. \[default\: 0\]]:N:' \
'--repl-backlog-size=[How much of the stream is kept for replicas that reconnect, apart from maxmemory. \[default\: 10mb\]]:SIZE:' \
'--repl-backlog-ttl=[A primary drops its backlog after this long without replicas, and its writes are then as cheap as before. 0 never does. \[default\: 3600\]]:N:' \
'--repl-diskless-sync-delay=[How long a full sync waits for more replicas to share it. \[default\: 0\]]:N:' \
'--repl-ping-replica-period=[How often a primary pings its replicas. \[default\: 10\]]:N:' \
'--repl-timeout=[Either side closes a link on which it has heard nothing for this long. \[default\: 60\]]:N:' \
'--min-replicas-to-write=[Refuse writes with NOREPLICAS while fewer replicas than this are keeping up. \[default\: 0\]]:N:' \
'--min-replicas-max-lag=[A replica keeps up if it has acknowledged within this time. 0 turns the check off. \[default\: 10\]]:N:' \
'--cluster-enabled=[Be a node of a cluster, which shares out 16384 hash slots. \[default\: no\]]::yes|no:(yes no)' \
'--failover-group=[Be one of a primary and its replicas that fail over by themselves, and answer as Sentinel does for this name. Empty for none. \[default\: ""\]]:TEXT:' \
'--cluster-join=[Nodes to join at the start, as host\:port or host\:port@bus-port, parted by spaces or commas. \[default\: ""\]]:LIST:' \
'--cluster-config-file=[The node keeps its state in a file of this name with gyre- in front. \[default\: nodes.conf\]]:TEXT:' \
'--cluster-port=[TCP port of the bus between nodes. 0 is 10000 more than port, or than tls-port under tls-cluster. \[default\: 0\]]:N:' \
'--cluster-secret=[What nodes prove to each other that they know. Empty for masterauth as it is at the start. \[default\: ""\]]:TEXT:' \
'--tls-cluster=[The bus and MIGRATE speak TLS, and nodes must show each other a certificate from one of the authorities. \[default\: no\]]::yes|no:(yes no)' \
'--cluster-node-timeout=[A node that is silent for this long has failed, and one that cannot reach a majority has stopped serving by then. Less than 200 counts as 200. \[default\: 15000\]]:N:' \
'--cluster-databases=[Databases in cluster mode, as Valkey'\''s tools ask. With more than one, cluster mode does not start. \[default\: 1\]]:N:' \
'--availability-zone=[Where this node runs. Voters are spread over zones. \[default\: ""\]]:TEXT:' \
'--cluster-announce-ip=[Address that other nodes and clients are given. Empty for the one that the bus uses. \[default\: ""\]]:TEXT:' \
'--cluster-announce-port=[Port that they are given. 0 is port. \[default\: 0\]]:N:' \
'--cluster-announce-tls-port=[The same for tls-port. \[default\: 0\]]:N:' \
'--cluster-announce-bus-port=[The same for cluster-port. \[default\: 0\]]:N:' \
'--cluster-announce-hostname=[Host name that clients are given. Empty for none. \[default\: ""\]]:TEXT:' \
'--cluster-announce-human-nodename=[Name of this node in the logs of the others. Empty for none. \[default\: ""\]]:TEXT:' \
'--cluster-preferred-endpoint-type=[How MOVED, ASK and CLUSTER SLOTS name a node. \[default\: ip\]]:ip|hostname|unknown-endpoint:(ip hostname unknown-endpoint)' \
'--cluster-require-full-coverage=[Serve no slot while any is unassigned, or has a primary that has failed and no successor. \[default\: yes\]]::yes|no:(yes no)' \
'--cluster-allow-reads-when-down=[Answer reads while the cluster is down, though they may be stale. \[default\: no\]]::yes|no:(yes no)' \
'--cluster-allow-pubsubshard-when-down=[The same for shard channels. \[default\: yes\]]::yes|no:(yes no)' \
'--cluster-allow-replica-migration=[As a replica, move to a shard that has lost its own. As a primary that has lost its last slot, follow the node that took it. \[default\: yes\]]::yes|no:(yes no)' \
'--cluster-migration-barrier=[Replicas that a shard keeps when it gives one to another. The leader'\''s value counts. \[default\: 1\]]:N:' \
'--cluster-replica-no-failover=[This replica is promoted only by CLUSTER FAILOVER. \[default\: no\]]::yes|no:(yes no)' \
'--cluster-replica-validity-factor=[A replica is not promoted once its link has been down for this many node timeouts and a ping period. 0 is no limit. \[default\: 10\]]:N:' \
'--cluster-manual-failover-timeout=[How long CLUSTER FAILOVER holds writes for its replica to catch up. The leader'\''s value counts. \[default\: 5000\]]:N:' \
'--cluster-link-sendbuf-limit=[Unsent output at which a link to another node is closed. 0 is 256mb. \[default\: 0\]]:SIZE:' \
'--cluster-slot-migration-handoff-max-lag-bytes=[The source of an atomic migration pauses its slots once the target lacks no more of the stream than this. \[default\: 1mb\]]:SIZE:' \
'--cluster-slot-migration-write-pause-timeout=[The migration fails if that pause lasts this long. \[default\: 10000\]]:N:' \
'--cluster-query-timeout=[A query of all shards, such as TS.MRANGE, fails if one has not answered by then. \[default\: 5000\]]:N:' \
'--cluster-slot-stats-enabled=[Count the time and the traffic of each slot, for CLUSTER SLOT-STATS. \[default\: no\]]::yes|no:(yes no)' \
'--ts-retention-policy=[Milliseconds for which a new series keeps samples, counted back from its last. 0 keeps all. \[default\: 0\]]:N:' \
'--ts-duplicate-policy=[What a new series does with a second sample for one timestamp. \[default\: block\]]:block|last|first|min|max|sum:(block last first min max sum)' \
'--ts-chunk-size-bytes=[Bytes of a new series'\'' chunks. \[default\: 4096\]]:N:' \
'--ts-ignore-max-time-diff=[A new series with the policy last ignores a sample within this many milliseconds of its last, if the values are close too. \[default\: 0\]]:N:' \
'--ts-ignore-max-val-diff=[How close those values must be. \[default\: 0.000000\]]:TEXT:' \
'--ts-compaction-policy=[Rules for each series that TS.ADD, TS.INCRBY or TS.DECRBY makes. Their destinations are made with it. \[default\: ""\]]:TEXT:' \
'--ts-encoding=[The encoding of those destinations. \[default\: compressed\]]:compressed|uncompressed:(compressed uncompressed)' \
'--query-timeout=[A search in a vector set, for VSIM or VADD, fails once it has run this long. 0 sets no limit. \[default\: 5000\]]:N:' \
'--search-timeout=[A query without a TIMEOUT of its own stops once it has run this long. 0 sets no limit. \[default\: 5000\]]:N:' \
'--search-on-timeout=[What a query gives when its time is up. \`return\` gives what it has found, and \`fail\` an error. \`warn\` gives what it has found if the reply can carry a warning or the query has its own TIMEOUT, and otherwise an error. \[default\: warn\]]:warn|return|fail:(warn return fail)' \
'--search-default-dialect=[The dialect of a query that names none. \[default\: 1\]]:N:' \
'--search-max-prefix-expansions=[A query fails if its prefixes, wildcards and fuzzy terms together stand for more terms. \[default\: 10000\]]:N:' \
'--search-max-search-results=[The furthest that the LIMIT of FT.SEARCH may reach. \[default\: 1000000\]]:N:' \
'--search-max-aggregate-results=[The same for FT.AGGREGATE. \[default\: 2147483648\]]:N:' \
'--search-cursor-max-idle=[A cursor is closed once it has not been read for this long. \[default\: 300000\]]:N:' \
'--search-index-cursor-limit=[The cursors that one index may have open. \[default\: 128\]]:N:' \
'--list-compress-depth=[Has no meaning here. \[default\: 0\]]:N:' \
'--lazyfree-lazy-eviction=[Has no meaning here\: large values are always freed in the background. \[default\: no\]]::yes|no:(yes no)' \
'--lazyfree-lazy-expire=[Has no meaning here\: large values are always freed in the background. \[default\: no\]]::yes|no:(yes no)' \
'--lazyfree-lazy-server-del=[Has no meaning here\: large values are always freed in the background. \[default\: no\]]::yes|no:(yes no)' \
'--lazyfree-lazy-user-del=[Has no meaning here\: large values are always freed in the background. \[default\: no\]]::yes|no:(yes no)' \
'--lazyfree-lazy-user-flush=[Has no meaning here\: large values are always freed in the background. \[default\: no\]]::yes|no:(yes no)' \
'--tls-dh-params-file=[Has no meaning here\: keys are agreed on elliptic curves only. \[default\: ""\]]:TEXT:_files' \
'--check-config[Check the settings and exit]' \
'--print-config[Print the settings in effect as TOML and exit]' \
'-h[Print a summary]' \
'--help[Print every setting]' \
'-V[Print the version]' \
'--version[Print the version]' \
'::FILE -- File of settings, in TOML or as redis.conf or memcached.conf; - is standard input:_files' \
&& ret=0
}

(( $+functions[_gyre_serve_commands] )) ||
_gyre_serve_commands() {
    local commands; commands=()
    _describe -t commands 'gyre_serve commands' commands "$@"
}

autoload -U is-at-least

_gyre_check() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'--salvage=[Copy what is sound of the file to this new one]:NEW:_files' \
'--encryption-key-file=[The key that it is encrypted with]:KEY:_files' \
'-h[Print help]' \
'--help[Print help]' \
':FILE -- The file or folder:_files' \
&& ret=0
}

(( $+functions[_gyre_check_commands] )) ||
_gyre_check_commands() {
    local commands; commands=()
    _describe -t commands 'gyre_check commands' commands "$@"
}

autoload -U is-at-least

_gyre_cluster() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'-h[Print help]' \
'--help[Print help]' \
":: :_gyre_cluster_commands" \
"*::: :->cluster" \
&& ret=0
    case $state in
    (cluster)
        words=($line[1] "${words[@]}")
        (( CURRENT += 1 ))
        curcontext="${curcontext%:*:*}:gyre_cluster-command-$line[1]:"
        case $line[1] in
            (status)
_arguments "${_arguments_options[@]}" : \
'--host=[Any node of the cluster]:HOST:_default' \
'-p+[Its port for clients]:PORT:_default' \
'--port=[Its port for clients]:PORT:_default' \
'--user=[The user to log in as]:USER:_default' \
'-a+[Its password, if that is not in REDISCLI_AUTH]:PASSWORD:_default' \
'--password=[Its password, if that is not in REDISCLI_AUTH]:PASSWORD:_default' \
'--cacert=[Speak TLS, and trust these authorities]:FILE:_files' \
'--cert=[A certificate to show]:FILE:_files' \
'--key=[Its private key]:FILE:_files' \
'-h[Print help]' \
'--help[Print help]' \
&& ret=0
;;
(rebalance)
_arguments "${_arguments_options[@]}" : \
'--host=[Any node of the cluster]:HOST:_default' \
'-p+[Its port for clients]:PORT:_default' \
'--port=[Its port for clients]:PORT:_default' \
'--user=[The user to log in as]:USER:_default' \
'-a+[Its password, if that is not in REDISCLI_AUTH]:PASSWORD:_default' \
'--password=[Its password, if that is not in REDISCLI_AUTH]:PASSWORD:_default' \
'--cacert=[Speak TLS, and trust these authorities]:FILE:_files' \
'--cert=[A certificate to show]:FILE:_files' \
'--key=[Its private key]:FILE:_files' \
'--dry-run[Only say what would move]' \
'-h[Print help]' \
'--help[Print help]' \
&& ret=0
;;
(drain)
_arguments "${_arguments_options[@]}" : \
'--host=[Any node of the cluster]:HOST:_default' \
'-p+[Its port for clients]:PORT:_default' \
'--port=[Its port for clients]:PORT:_default' \
'--user=[The user to log in as]:USER:_default' \
'-a+[Its password, if that is not in REDISCLI_AUTH]:PASSWORD:_default' \
'--password=[Its password, if that is not in REDISCLI_AUTH]:PASSWORD:_default' \
'--cacert=[Speak TLS, and trust these authorities]:FILE:_files' \
'--cert=[A certificate to show]:FILE:_files' \
'--key=[Its private key]:FILE:_files' \
'--dry-run[Only say what would move]' \
'-h[Print help]' \
'--help[Print help]' \
':node -- Its host\:port, or the start of its id:_default' \
&& ret=0
;;
        esac
    ;;
esac
}

(( $+functions[_gyre_cluster_commands] )) ||
_gyre_cluster_commands() {
    local commands; commands=(
'status:List the nodes, and fail if the cluster is down' \
'rebalance:Give every primary an even share of all slots' \
'drain:Move a primary'\''s slots to the others' \
    )
    _describe -t commands 'gyre_cluster commands' commands "$@"
}
(( $+functions[_gyre_cluster__subcmd__drain_commands] )) ||
_gyre_cluster__subcmd__drain_commands() {
    local commands; commands=()
    _describe -t commands 'gyre_cluster drain commands' commands "$@"
}
(( $+functions[_gyre_cluster__subcmd__rebalance_commands] )) ||
_gyre_cluster__subcmd__rebalance_commands() {
    local commands; commands=()
    _describe -t commands 'gyre_cluster rebalance commands' commands "$@"
}
(( $+functions[_gyre_cluster__subcmd__status_commands] )) ||
_gyre_cluster__subcmd__status_commands() {
    local commands; commands=()
    _describe -t commands 'gyre_cluster status commands' commands "$@"
}

autoload -U is-at-least

_gyre_preflight() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'--samples=[How many keys of a server are examined]:N:_default' \
'--rate=[How many a second at most]:N:_default' \
'--user=[The user to log in as]:USER:_default' \
'-a+[Its password, if that is not in REDISCLI_AUTH]:PASSWORD:_default' \
'--password=[Its password, if that is not in REDISCLI_AUTH]:PASSWORD:_default' \
'--cacert=[Speak TLS, and trust these authorities]:FILE:_files' \
'--cert=[A certificate to show]:FILE:_files' \
'--key=[Its private key]:FILE:_files' \
'-h[Print help]' \
'--help[Print help]' \
':TARGET -- A server as redis\://host\:port or rediss\://…, a dump, or a file of settings:_default' \
&& ret=0
}

(( $+functions[_gyre_preflight_commands] )) ||
_gyre_preflight_commands() {
    local commands; commands=()
    _describe -t commands 'gyre_preflight commands' commands "$@"
}

_gyre() {
    if (( CURRENT > 2 )) && [[ $words[2] == (check|cluster|preflight) ]]; then
        shift words
        (( CURRENT-- ))
        _gyre_$words[1] "$@"
    else
        (( CURRENT == 2 )) && compadd check cluster preflight
        _gyre_serve "$@"
    fi
}

if [[ $funcstack[1] == _gyre ]]; then
    _gyre "$@"
else
    compdef _gyre gyre
fi
