# Test them with: promtool test rules alerts.test.yml

groups:
  - name: gyre
    rules:
      - alert: GyreDown
        expr: up{job="gyre"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."

      - alert: GyreWorkerStalled
        expr: rate(gyre_loop_turns_total{job="gyre"}[2m]) == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Worker {{ $labels.worker }} of {{ $labels.instance }} has stopped serving its clients."

      - alert: GyreWritesRefused
        expr: gyre_writes_refused{job="gyre"} == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} refuses writes, since it cannot write its files. Its log says why."

      - alert: GyreOutOfMemory
        expr: rate(gyre_errors_total{job="gyre", code="OOM"}[2m]) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} is full and cannot evict, so writes fail."

      - alert: GyreSnapshotFailed
        expr: increase(gyre_saves_total{job="gyre", result="error"}[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} could not write a snapshot."

      - alert: GyreRewriteFailed
        expr: increase(gyre_aof_rewrites_total{job="gyre", result="error"}[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} could not rewrite its append-only file, which keeps growing."

      - alert: GyreDiskTierErrors
        expr: increase(gyre_disk_errors_total{job="gyre"}[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "The disk tier of {{ $labels.instance }} failed to {{ $labels.operation }} values."

      - alert: GyreSlowRequests
        expr: histogram_quantile(0.99, rate(gyre_request_duration_seconds_bucket{job="gyre"}[5m])) > 0.01
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Over 1% of requests take more than 10 ms in {{ $labels.instance }}."

      - alert: GyreConnectionsNearLimit
        expr: sum without (worker) (gyre_connections{job="gyre"}) > 0.9 * gyre_connections_limit{job="gyre"}
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has over 90% of maxclients."

      - alert: GyreClientsDropped
        expr: increase(gyre_connections_closed_total{job="gyre", reason=~"maxmemory_clients|output_buffer_limit"}[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} closed clients whose buffers passed a limit."

      - alert: GyreReplicaLinkDown
        expr: gyre_replication_link_up{job="gyre"} == 0 and gyre_replication_is_replica{job="gyre"} == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "The replica {{ $labels.instance }} is not following its primary."

      - alert: GyreReplicaLagging
        expr: gyre_replication_lag_bytes{job="gyre"} > 32 * 1024 * 1024
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The replica {{ $labels.replica }} is over 32 MiB behind {{ $labels.instance }}."

      - alert: GyreClusterDown
        expr: gyre_cluster_up{job="gyre"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} serves no keys, since its cluster is down."

      - alert: GyreClusterNodeFailed
        expr: gyre_cluster_nodes{job="gyre", state="failed"} > 0 and ignoring (state) gyre_cluster_leader{job="gyre"} == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The cluster of {{ $labels.instance }} has a failed node."

      - alert: GyreClusterElections
        expr: increase(gyre_cluster_elections_total{job="gyre"}[10m]) > 5
        labels:
          severity: warning
        annotations:
          summary: "The cluster of {{ $labels.instance }} keeps electing leaders."

      - alert: GyreSlotMigrationFailed
        expr: increase(gyre_cluster_migrations_ended_total{job="gyre", result="error"}[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "A slot migration of {{ $labels.instance }} has failed or was cancelled."

      - alert: GyreAuditLinesLost
        expr: increase(gyre_audit_lines_lost_total{job="gyre"}[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "The audit log of {{ $labels.instance }} has gaps."

      - alert: GyreWithoutIoUring
        expr: count without (worker) (gyre_io_backend_info{job="gyre", backend="mio"})
        for: 5m
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.instance }} runs on mio. If that is a fallback, its log says why."
