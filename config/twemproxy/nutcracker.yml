# twemproxy in front of three Gyres, with a pool for each protocol. See docs/scaling.md.
# Keys are placed by the shards' names. With the same names, hash and tag in both pools,
# a key is on the same shard in either protocol.

resp:
  listen: 127.0.0.1:22121
  redis: true
  hash: murmur
  hash_tag: "{}"
  distribution: ketama
  # Without a timeout, a shard that hangs would never be ejected.
  timeout: 2000
  auto_eject_hosts: true
  server_failure_limit: 2
  server_retry_timeout: 30000
  servers:
    - 127.0.0.1:6379:1 shard-1
    - 127.0.0.1:6380:1 shard-2
    - 127.0.0.1:6381:1 shard-3

memcached:
  listen: 127.0.0.1:22122
  hash: murmur
  hash_tag: "{}"
  distribution: ketama
  timeout: 2000
  auto_eject_hosts: true
  server_failure_limit: 2
  server_retry_timeout: 30000
  servers:
    - 127.0.0.1:11211:1 shard-1
    - 127.0.0.1:11212:1 shard-2
    - 127.0.0.1:11213:1 shard-3
