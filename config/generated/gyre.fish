complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l generate -d 'Print a shell\'s completions, or the man page, and exit' -r -f -a "bash\t''
zsh\t''
fish\t''
man\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l port -d 'TCP port for Redis clients. 0 turns it off, and then another port or unixsocket is required. [default: 6379]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l bind -d 'Addresses to listen on. One that starts with - is skipped where the host lacks it. [default: 127.0.0.1 -::1]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l unixsocket -d 'Unix socket to listen on as well. Empty for none. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l unixsocketperm -d 'Permissions of the Unix socket. 0 leaves them to the umask. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l unixsocketgroup -d 'Group that owns the Unix socket. Empty for the server\'s own. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l socket-mark-id -d 'Mark of the listening sockets, for a firewall on Linux. 0 is none. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tcp-backlog -d 'Connections that may wait to be accepted. The kernel caps it at somaxconn. [default: 4096]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l reuseport -d 'Give each worker a SO_REUSEPORT listener, so that the kernel deals the connections. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tcp-keepalive -d 'Idle time before TCP keepalive probes, for new connections. 0 turns them off. [default: 300]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l timeout -d 'Close a client that has been idle this long. 0 never does. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l maxclients -d 'Most clients connected at once. [default: 10000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l maxclients-per-address -d 'Most clients connected at once from one IPv4 address or IPv6 /64. 0 is no limit. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l max-command-rate-per-address -d 'Commands a second from one IPv4 address or IPv6 /64, past which its clients are slowed down. 0 is no limit. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l protected-mode -d 'While the default user has no password, refuse clients from other hosts. [default: yes]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l requirepass -d 'Password of the default user, or an Argon2id hash of it. Empty for none. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l requirepass-file -d 'File whose first line holds that instead. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l aclfile -d 'File of users, which is read at the start and by ACL LOAD, and written by ACL SAVE. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l acl-pubsub-default -d 'Channels that a new user or selector starts with. [default: resetchannels]' -r -f -a "allchannels\t''
resetchannels\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l acllog-max-len -d 'Entries that ACL LOG keeps. [default: 128]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l max-failed-logins -d 'Close a connection after this many failed logins in a row. 0 never does, and locks nobody out. [default: 10]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l login-lockout-time -d 'Refuse logins for this long from an IPv4 address or IPv6 /64 that has had max-failed-logins, each within this time of the last. 0 is off. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l audit-logfile -d 'File that logins, denials and admin commands are appended to, as JSON lines. Empty for none. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l enable-protected-configs -d 'Who may use CONFIG SET to change where files are written. local is clients on loopback or the Unix socket. [default: no]' -r -f -a "no\t''
yes\t''
local\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l enable-debug-command -d 'Who may use DEBUG, by the same rule. [default: no]' -r -f -a "no\t''
yes\t''
local\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l run-as-user -d 'Account that a server which starts as root goes on as. Empty for none. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l memcache-port -d 'TCP port for memcached clients: text, meta and binary. 0 is off. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l memcache-tls-port -d 'The same with TLS. 0 is off. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l memcache-unixsocket -d 'Unix socket for memcached clients. Empty for none. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l memcache-max-item-size -d 'Largest value that a memcached client may store. [default: 1mb]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-port -d 'TCP port for Redis clients with TLS. 0 is off. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-cert-file -d 'The server\'s certificate, followed by its chain, in PEM. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-key-file -d 'Its private key, in PEM. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-key-file-pass -d 'Passphrase of an encrypted PKCS #8 key. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-key-file-pass-file -d 'File that holds that passphrase instead. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-ca-cert-file -d 'Authorities that clients\' certificates must come from, in PEM. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-ca-cert-dir -d 'Folder with more such files. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-auth-clients -d 'Whether clients must show a certificate. optional checks one that they do show. [default: yes]' -r -f -a "yes\t''
no\t''
optional\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-auth-clients-user -d 'Log a client in as the user whom its certificate names, by its common name or by a URI among its alternative names. [default: off]' -r -f -a "off\t''
CN\t''
URI\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-protocols -d 'TLSv1.2, TLSv1.3 or both, parted by a space. Empty is both. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-ciphers -d 'Cipher suites for TLS 1.2, in OpenSSL\'s notation. Empty is all. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-ciphersuites -d 'Cipher suites for TLS 1.3, parted by colons. Empty is all. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-prefer-server-ciphers -d 'Choose the cipher suite in the server\'s order, and not the client\'s. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-session-caching -d 'Let clients resume a session, which spares them a full handshake. [default: yes]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-session-cache-size -d 'Most sessions that are kept for that. 0, which is no limit in Redis, is 65536. [default: 20480]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-session-cache-timeout -d 'How long a session can be resumed. [default: 300]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-replication -d 'A replica speaks TLS to its primary, whose certificate must come from one of the authorities. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-client-cert-file -d 'The certificate that it shows there. Empty for tls-cert-file. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-client-key-file -d 'Its private key, in PEM. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-client-key-file-pass -d 'Passphrase of that key, if it is encrypted. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-handshake-timeout -d 'Close a client that has not finished its handshake in this time. [default: 10]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l admin-port -d 'HTTP port of /health, /ready and /metrics. 0 is off; auto is port + 3000, or tls-port + 3000 without a port, or else off. [default: auto]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l admin-bind -d 'Addresses of the admin endpoint. auto is the same as bind. [default: auto]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l threads -d 'Worker threads. auto is one for each entry of cpus if given, else for each CPU that the affinity mask and cgroup quota allow. [default: auto]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cpus -d 'CPUs that the workers are pinned to, round robin. none turns pinning off. auto is the affinity mask if there is a worker for each of its CPUs and no cgroup quota allows fewer, and else none. [default: auto]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l worker-stall-timeout -d '/health fails once a worker\'s loop has stalled this long. [default: 5]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l shutdown-timeout -d 'Longest time that a shutdown waits for clients to drain. [default: 10]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l shutdown-on-sigterm -d 'What SIGTERM does. default saves if there are save rules, save always does and nosave never. force exits even if saving fails, and now waits for no client. [default: default]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l shutdown-on-sigint -d 'The same for SIGINT. [default: default]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l maxmemory -d 'Budget of items, collections and index. It counts as 2mb at least, and as 256kb for each thread; under 1mb, writes are refused as in Redis. auto or 0 is 60% of RAM or of the cgroup\'s memory.max or memory.high, whichever is smallest. [default: auto]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l backend -d 'How items are stored: in append-only segments, in cells of a few sizes, or in an allocation each. [default: segment]' -r -f -a "segment\t''
slab\t''
heap\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l maxmemory-policy -d 'Which keys a full cache evicts. segment has s3fifo, merge, fifo, random and cte; slab has lru, lrc, fifo and random; heap has s3fifo, lfu, fifo and random. All have Redis\'s names. auto is the backend\'s first. [default: auto]' -r -f -a "s3fifo\t''
merge\t''
fifo\t''
random\t''
cte\t''
lru\t''
lrc\t''
lfu\t''
noeviction\t''
allkeys-lru\t''
allkeys-lfu\t''
allkeys-random\t''
volatile-lru\t''
volatile-lfu\t''
volatile-random\t''
volatile-ttl\t''
allkeys-lrm\t''
volatile-lrm\t''
auto\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l compression -d 'Compress the values of a full cache before any key is evicted. Hot keys stay plain, and clients see no difference. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l hugepages -d 'Pages behind the segments. 2mb and 1gb are explicit huge pages, and reserve all of maxmemory at start. [default: transparent]' -r -f -a "transparent\t''
off\t''
2mb\t''
1gb\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l numa-node -d 'NUMA node to bind the cache\'s memory to. [default: none]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l databases -d 'Number of databases, which counts as 16 at least and 65536 at most. One that is never used costs nothing. [default: 16]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l import-mode -d 'A primary neither expires nor evicts keys, while a tool copies another server\'s data to it. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l disk-path -d 'File to which evicted values go, on the segment and slab backends. It is emptied at each start. Empty for none. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l disk-size -d 'Most that the file grows to, at least 16mb. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l maxmemory-clients -d 'Budget of all client buffers, apart from maxmemory. Past half of it, clients that do not read their replies are paused; past all of it, the client with the largest buffers is closed. 0 is unlimited, and a percentage is of maxmemory; auto is 20% of RAM or of the cgroup\'s memory.max or memory.high. [default: auto]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l client-query-buffer-limit -d 'Largest single request. [default: 1gb]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l client-pipeline-limit -d 'Input and output held for a client that writes without reading, before it is paused. [default: 128mb]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l client-reply-limit -d 'A command whose reply would copy more than this gets an error. [default: 512mb]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l client-output-buffer-limit -d 'Unread output at which a client is closed: at once past the hard size, or after some seconds past the soft one. 0 is no limit, and a class that is left out has its default. Invalidations and MONITOR count against the hard size of pubsub. [default: normal 0 0 0 replica 256mb 64mb 60 pubsub 32mb 8mb 60]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l proto-max-bulk-len -d 'Largest key, value or other argument. It counts as 512mb at most. [default: 512mb]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l hll-sparse-max-bytes -d 'Size from which a HyperLogLog takes its dense form. [default: 3000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l stream-node-max-entries -d 'Most entries in a node of a stream. Trimming with ~ removes whole nodes. 0 is no limit. [default: 100]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l stream-node-max-bytes -d 'Most bytes in a node of a stream. 0 is no limit. [default: 4096]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l stream-idmp-duration -d 'Seconds for which a new stream remembers an idempotent ID of XADD. XCFGSET changes that for one stream. [default: 100]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l stream-idmp-maxsize -d 'Most idempotent IDs that a new stream remembers of each producer. [default: 100]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l hash-max-listpack-entries -d 'OBJECT ENCODING calls a hash a listpack up to this many fields. Like the next seven, it changes nothing in how a value is stored. [default: 512]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l hash-max-listpack-value -d 'The same for the bytes in each field and value. [default: 64]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l list-max-listpack-size -d 'The same for a list: its elements, or from -1 to -5 its size, from 4kb to 64kb. [default: -2]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l set-max-intset-entries -d 'It calls a set of integers an intset up to this many members. [default: 512]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l set-max-listpack-entries -d 'It calls any other set a listpack up to this many members. [default: 128]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l set-max-listpack-value -d 'The same for the bytes in each member. [default: 64]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l zset-max-listpack-entries -d 'It calls a sorted set a listpack up to this many members. [default: 128]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l zset-max-listpack-value -d 'The same for the bytes in each member. [default: 64]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l notify-keyspace-events -d 'Keyspace events to publish, by Redis\'s letters. KEA is all the usual ones. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tracking-table-max-keys -d 'Most keys remembered for CLIENT TRACKING. Past it, or past 512mb, keys are invalidated early. 0 is no limit on their number. [default: 1000000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l slowlog-log-slower-than -d 'Microseconds from which a command goes in SLOWLOG. -1 turns it off. [default: 10000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l slowlog-max-len -d 'Commands that SLOWLOG keeps. [default: 128]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l slowlog-entry-max-argc -d 'Arguments of a command that SLOWLOG and COMMANDLOG keep. [default: 32]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l slowlog-entry-max-string-len -d 'Bytes of each argument that they keep. [default: 128]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l commandlog-request-larger-than -d 'Bytes from which a request goes in COMMANDLOG. -1 turns that off. [default: 1048576]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l commandlog-reply-larger-than -d 'The same for a reply. Up to 32768, it keeps GET and SET off their fast path. [default: 1048576]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l commandlog-large-request-max-len -d 'Large requests that COMMANDLOG keeps. [default: 128]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l commandlog-large-reply-max-len -d 'Large replies that it keeps. [default: 128]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l latency-tracking-info-percentiles -d 'Percentiles of each command\'s time that INFO latencystats shows. [default: 50 99 99.9]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l latency-monitor-threshold -d 'Time from which a command is a spike for LATENCY. 0 turns it off. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l busy-reply-threshold -d 'Once a script has run this long, other clients get BUSY and may kill it. 0 never does. [default: 5000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l lua-memory-limit -d 'Memory of Lua, apart from maxmemory, for the scripts of each worker and again for functions. [default: 256mb]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l io-backend -d 'How sockets are driven. auto tries io_uring, falls back to mio, and logs why. [default: auto]' -r -f -a "auto\t''
io_uring\t''
mio\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l io-sqpoll -d 'Have a kernel thread poll the io_uring submission queue. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l io-spin -d 'Microseconds that a worker on io_uring may watch for a request before it sleeps. It does so only while requests have been coming that soon. auto is 50, or 0 under a cgroup\'s CPU quota. [default: auto]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l io-recv -d 'How io_uring receives. single-shot reads the rest of a large value straight into its place in storage. [default: multishot]' -r -f -a "multishot\t''
single-shot\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l io-zerocopy -d 'Send large values with io_uring\'s SendZc. auto stops on a connection once the kernel reports that it copied. [default: auto]' -r -f -a "auto\t''
always\t''
never\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l loglevel -d 'Least severe messages that are logged. [default: notice]' -r -f -a "debug\t''
verbose\t''
notice\t''
warning\t''
nothing\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l log-format -d 'Form of a log line. [default: text]' -r -f -a "text\t''
json\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l logfile -d 'File that the log is appended to. Empty for standard error. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l dir -d 'Working directory. Relative paths in other settings resolve against it. [default: .]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l daemonize -d 'Go into the background once the server listens, unless systemd watches it or it is a container\'s first process. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l pidfile -d 'File that holds the process\'s id while it runs. Empty for none. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l supervised -d 'Whether systemd is told once the server is up. auto tells it if NOTIFY_SOCKET is set. upstart is the same as no. [default: auto]' -r -f -a "auto\t''
systemd\t''
no\t''
upstart\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l save -d 'When to take a snapshot: after each number of seconds, if there have been as many changes. With any rule, one is taken at shutdown too. Empty for never. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l dbfilename -d 'Name of the snapshot in dir. [default: dump.rdb]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l stop-writes-on-bgsave-error -d 'Refuse writes while there are save rules and the last snapshot has failed. [default: yes]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l appendonly -d 'Record every change in an append-only file. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l appendfsync -d 'When that file is synced: before each reply, once a second, or when the system chooses. [default: everysec]' -r -f -a "always\t''
everysec\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l appenddirname -d 'Redis\'s folder of this name in dir is imported. Gyre\'s own files go in a folder of this name with gyre- in front. [default: appendonlydir]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l appendfilename -d 'Name of Redis\'s append-only files, for the import. [default: appendonly.aof]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l aof-load-truncated -d 'Cut off a torn end of the append-only file at the start. With no, it stops the start. [default: yes]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l auto-aof-rewrite-percentage -d 'Rewrite the append-only file once it has grown by this much since the last rewrite. 0 never does. [default: 100]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l auto-aof-rewrite-min-size -d 'Size below which it is not rewritten for its growth. [default: 64mb]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l encryption-key-file -d 'File with a key of 32 raw bytes or 64 hex digits, which encrypts snapshots, the append-only file and the disk tier. Empty for none. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l encryption-old-key-file -d 'File with an earlier key, which also opens files, for a change of key. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l replicaof -d 'Host and port of the primary that this server is a replica of. Empty for none. REPLICAOF changes it. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l masterauth -d 'Password with which a replica logs in to its primary. Empty for none. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l masteruser -d 'User that it logs in as. Empty for the default one. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l replica-read-only -d 'A replica refuses writes with READONLY. With no it takes them, and they last until the primary overwrites them or the next full sync. [default: yes]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l replica-serve-stale-data -d 'Answer reads while the link to the primary is down. With no, they get MASTERDOWN. [default: yes]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l replica-ignore-maxmemory -d 'A replica evicts nothing, and may pass maxmemory by a quarter. With no, it evicts and uses its disk tier as a primary would. [default: yes]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l replica-priority -d 'Sentinel promotes the replica with the lowest number, and never one with 0. [default: 100]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l replica-announced -d 'Whether Sentinel tells clients of this replica. [default: yes]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l replica-announce-ip -d 'Address that a replica gives its primary as its own. Empty for the one that it connects from. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l replica-announce-port -d 'Port that it gives as its own. 0 is port, or tls-port under tls-replication. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l repl-backlog-size -d 'How much of the stream is kept for replicas that reconnect, apart from maxmemory. [default: 10mb]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l repl-backlog-ttl -d 'A primary drops its backlog after this long without replicas, and its writes are then as cheap as before. 0 never does. [default: 3600]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l repl-diskless-sync-delay -d 'How long a full sync waits for more replicas to share it. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l repl-ping-replica-period -d 'How often a primary pings its replicas. [default: 10]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l repl-timeout -d 'Either side closes a link on which it has heard nothing for this long. [default: 60]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l min-replicas-to-write -d 'Refuse writes with NOREPLICAS while fewer replicas than this are keeping up. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l min-replicas-max-lag -d 'A replica keeps up if it has acknowledged within this time. 0 turns the check off. [default: 10]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-enabled -d 'Be a node of a cluster, which shares out 16384 hash slots. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l failover-group -d 'Be one of a primary and its replicas that fail over by themselves, and answer as Sentinel does for this name. Empty for none. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-join -d 'Nodes to join at the start, as host:port or host:port@bus-port, parted by spaces or commas. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-config-file -d 'The node keeps its state in a file of this name with gyre- in front. [default: nodes.conf]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-port -d 'TCP port of the bus between nodes. 0 is 10000 more than port, or than tls-port under tls-cluster. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-secret -d 'What nodes prove to each other that they know. Empty for masterauth as it is at the start. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-cluster -d 'The bus and MIGRATE speak TLS, and nodes must show each other a certificate from one of the authorities. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-node-timeout -d 'A node that is silent for this long has failed, and one that cannot reach a majority has stopped serving by then. Less than 200 counts as 200. [default: 15000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-databases -d 'Databases in cluster mode, as Valkey\'s tools ask. With more than one, cluster mode does not start. [default: 1]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l availability-zone -d 'Where this node runs. Voters are spread over zones. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-announce-ip -d 'Address that other nodes and clients are given. Empty for the one that the bus uses. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-announce-port -d 'Port that they are given. 0 is port. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-announce-tls-port -d 'The same for tls-port. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-announce-bus-port -d 'The same for cluster-port. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-announce-hostname -d 'Host name that clients are given. Empty for none. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-announce-human-nodename -d 'Name of this node in the logs of the others. Empty for none. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-preferred-endpoint-type -d 'How MOVED, ASK and CLUSTER SLOTS name a node. [default: ip]' -r -f -a "ip\t''
hostname\t''
unknown-endpoint\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-require-full-coverage -d 'Serve no slot while any is unassigned, or has a primary that has failed and no successor. [default: yes]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-allow-reads-when-down -d 'Answer reads while the cluster is down, though they may be stale. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-allow-pubsubshard-when-down -d 'The same for shard channels. [default: yes]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-allow-replica-migration -d 'As a replica, move to a shard that has lost its own. As a primary that has lost its last slot, follow the node that took it. [default: yes]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-migration-barrier -d 'Replicas that a shard keeps when it gives one to another. The leader\'s value counts. [default: 1]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-replica-no-failover -d 'This replica is promoted only by CLUSTER FAILOVER. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-replica-validity-factor -d 'A replica is not promoted once its link has been down for this many node timeouts and a ping period. 0 is no limit. [default: 10]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-manual-failover-timeout -d 'How long CLUSTER FAILOVER holds writes for its replica to catch up. The leader\'s value counts. [default: 5000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-link-sendbuf-limit -d 'Unsent output at which a link to another node is closed. 0 is 256mb. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-slot-migration-handoff-max-lag-bytes -d 'The source of an atomic migration pauses its slots once the target lacks no more of the stream than this. [default: 1mb]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-slot-migration-write-pause-timeout -d 'The migration fails if that pause lasts this long. [default: 10000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-query-timeout -d 'A query of all shards, such as TS.MRANGE, fails if one has not answered by then. [default: 5000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l cluster-slot-stats-enabled -d 'Count the time and the traffic of each slot, for CLUSTER SLOT-STATS. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l ts-retention-policy -d 'Milliseconds for which a new series keeps samples, counted back from its last. 0 keeps all. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l ts-duplicate-policy -d 'What a new series does with a second sample for one timestamp. [default: block]' -r -f -a "block\t''
last\t''
first\t''
min\t''
max\t''
sum\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l ts-chunk-size-bytes -d 'Bytes of a new series\' chunks. [default: 4096]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l ts-ignore-max-time-diff -d 'A new series with the policy last ignores a sample within this many milliseconds of its last, if the values are close too. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l ts-ignore-max-val-diff -d 'How close those values must be. [default: 0.000000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l ts-compaction-policy -d 'Rules for each series that TS.ADD, TS.INCRBY or TS.DECRBY makes. Their destinations are made with it. [default: ""]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l ts-encoding -d 'The encoding of those destinations. [default: compressed]' -r -f -a "compressed\t''
uncompressed\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l query-timeout -d 'A search in a vector set, for VSIM or VADD, fails once it has run this long. 0 sets no limit. [default: 5000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l search-timeout -d 'A query without a TIMEOUT of its own stops once it has run this long. 0 sets no limit. [default: 5000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l search-on-timeout -d 'What a query gives when its time is up. `return` gives what it has found, and `fail` an error. `warn` gives what it has found if the reply can carry a warning or the query has its own TIMEOUT, and otherwise an error. [default: warn]' -r -f -a "warn\t''
return\t''
fail\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l search-default-dialect -d 'The dialect of a query that names none. [default: 1]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l search-max-prefix-expansions -d 'A query fails if its prefixes, wildcards and fuzzy terms together stand for more terms. [default: 10000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l search-max-search-results -d 'The furthest that the LIMIT of FT.SEARCH may reach. [default: 1000000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l search-max-aggregate-results -d 'The same for FT.AGGREGATE. [default: 2147483648]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l search-cursor-max-idle -d 'A cursor is closed once it has not been read for this long. [default: 300000]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l search-index-cursor-limit -d 'The cursors that one index may have open. [default: 128]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l list-compress-depth -d 'Has no meaning here. [default: 0]' -r -f
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l lazyfree-lazy-eviction -d 'Has no meaning here: large values are always freed in the background. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l lazyfree-lazy-expire -d 'Has no meaning here: large values are always freed in the background. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l lazyfree-lazy-server-del -d 'Has no meaning here: large values are always freed in the background. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l lazyfree-lazy-user-del -d 'Has no meaning here: large values are always freed in the background. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l lazyfree-lazy-user-flush -d 'Has no meaning here: large values are always freed in the background. [default: no]' -r -f -a "yes\t''
no\t''"
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l tls-dh-params-file -d 'Has no meaning here: keys are agreed on elliptic curves only. [default: ""]' -r -F
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l check-config -d 'Check the settings and exit'
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l print-config -d 'Print the settings in effect as TOML and exit'
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -s h -d 'Print a summary'
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -l help -d 'Print every setting'
complete -c gyre -n 'not __fish_seen_subcommand_from check cluster preflight' -s V -l version -d 'Print the version'
complete -c gyre -n '__fish_seen_subcommand_from status' -l host -d 'Any node of the cluster' -r
complete -c gyre -n '__fish_seen_subcommand_from status' -s p -l port -d 'Its port for clients' -r
complete -c gyre -n '__fish_seen_subcommand_from status' -l user -d 'The user to log in as' -r
complete -c gyre -n '__fish_seen_subcommand_from status' -s a -l password -d 'Its password, if that is not in REDISCLI_AUTH' -r
complete -c gyre -n '__fish_seen_subcommand_from status' -l cacert -d 'Speak TLS, and trust these authorities' -r -F
complete -c gyre -n '__fish_seen_subcommand_from status' -l cert -d 'A certificate to show' -r -F
complete -c gyre -n '__fish_seen_subcommand_from status' -l key -d 'Its private key' -r -F
complete -c gyre -n '__fish_seen_subcommand_from status' -s h -l help -d 'Print help'
complete -c gyre -n '__fish_seen_subcommand_from rebalance' -l host -d 'Any node of the cluster' -r
complete -c gyre -n '__fish_seen_subcommand_from rebalance' -s p -l port -d 'Its port for clients' -r
complete -c gyre -n '__fish_seen_subcommand_from rebalance' -l user -d 'The user to log in as' -r
complete -c gyre -n '__fish_seen_subcommand_from rebalance' -s a -l password -d 'Its password, if that is not in REDISCLI_AUTH' -r
complete -c gyre -n '__fish_seen_subcommand_from rebalance' -l cacert -d 'Speak TLS, and trust these authorities' -r -F
complete -c gyre -n '__fish_seen_subcommand_from rebalance' -l cert -d 'A certificate to show' -r -F
complete -c gyre -n '__fish_seen_subcommand_from rebalance' -l key -d 'Its private key' -r -F
complete -c gyre -n '__fish_seen_subcommand_from rebalance' -l dry-run -d 'Only say what would move'
complete -c gyre -n '__fish_seen_subcommand_from rebalance' -s h -l help -d 'Print help'
complete -c gyre -n '__fish_seen_subcommand_from drain' -l host -d 'Any node of the cluster' -r
complete -c gyre -n '__fish_seen_subcommand_from drain' -s p -l port -d 'Its port for clients' -r
complete -c gyre -n '__fish_seen_subcommand_from drain' -l user -d 'The user to log in as' -r
complete -c gyre -n '__fish_seen_subcommand_from drain' -s a -l password -d 'Its password, if that is not in REDISCLI_AUTH' -r
complete -c gyre -n '__fish_seen_subcommand_from drain' -l cacert -d 'Speak TLS, and trust these authorities' -r -F
complete -c gyre -n '__fish_seen_subcommand_from drain' -l cert -d 'A certificate to show' -r -F
complete -c gyre -n '__fish_seen_subcommand_from drain' -l key -d 'Its private key' -r -F
complete -c gyre -n '__fish_seen_subcommand_from drain' -l dry-run -d 'Only say what would move'
complete -c gyre -n '__fish_seen_subcommand_from drain' -s h -l help -d 'Print help'
complete -c gyre -f -n '__fish_prev_arg_in cluster' -a 'status rebalance drain'
complete -c gyre -n '__fish_seen_subcommand_from check' -l salvage -d 'Copy what is sound of the file to this new one' -r -F
complete -c gyre -n '__fish_seen_subcommand_from check' -l encryption-key-file -d 'The key that it is encrypted with' -r -F
complete -c gyre -n '__fish_seen_subcommand_from check' -s h -l help -d 'Print help'
complete -c gyre -n '__fish_seen_subcommand_from preflight' -l samples -d 'How many keys of a server are examined' -r
complete -c gyre -n '__fish_seen_subcommand_from preflight' -l rate -d 'How many a second at most' -r
complete -c gyre -n '__fish_seen_subcommand_from preflight' -l user -d 'The user to log in as' -r
complete -c gyre -n '__fish_seen_subcommand_from preflight' -s a -l password -d 'Its password, if that is not in REDISCLI_AUTH' -r
complete -c gyre -n '__fish_seen_subcommand_from preflight' -l cacert -d 'Speak TLS, and trust these authorities' -r -F
complete -c gyre -n '__fish_seen_subcommand_from preflight' -l cert -d 'A certificate to show' -r -F
complete -c gyre -n '__fish_seen_subcommand_from preflight' -l key -d 'Its private key' -r -F
complete -c gyre -n '__fish_seen_subcommand_from preflight' -s h -l help -d 'Print help'
complete -c gyre -n 'test (count (commandline -opc)) = 1' -a 'check cluster preflight'
