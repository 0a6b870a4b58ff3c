# Each alert is quiet at first, and then fires for the instance named bad alone.

rule_files:
  - alerts.yml

evaluation_interval: 30s

tests:
  - interval: 1m
    input_series:
      - series: up{job="gyre", instance="bad"}
        values: 0x20
      - series: up{job="gyre", instance="good"}
        values: 1 0 1x18
    alert_rule_test:
      - alertname: GyreDown
        eval_time: 30s
        exp_alerts: []
      - alertname: GyreDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: gyre, instance: bad}
            exp_annotations:
              summary: bad does not answer scrapes.

  - interval: 1m
    input_series:
      - series: gyre_loop_turns_total{job="gyre", instance="bad", worker="0"}
        values: 0+60x20
      - series: gyre_loop_turns_total{job="gyre", instance="bad", worker="1"}
        values: 0+60x3 180x16
    alert_rule_test:
      - alertname: GyreWorkerStalled
        eval_time: 4m
        exp_alerts: []
      - alertname: GyreWorkerStalled
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: gyre, instance: bad, worker: "1"}
            exp_annotations:
              summary: Worker 1 of bad has stopped serving its clients.

  - interval: 1m
    input_series:
      - series: gyre_writes_refused{job="gyre", instance="bad"}
        values: 1x20
      - series: gyre_writes_refused{job="gyre", instance="good"}
        values: 0x20
    alert_rule_test:
      - alertname: GyreWritesRefused
        eval_time: 30s
        exp_alerts: []
      - alertname: GyreWritesRefused
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: gyre, instance: bad}
            exp_annotations:
              summary: bad refuses writes, since it cannot write its files. Its log says why.

  - interval: 1m
    input_series:
      - series: gyre_errors_total{job="gyre", instance="bad", code="OOM"}
        values: 0+5x20
      - series: gyre_errors_total{job="gyre", instance="good", code="OOM"}
        values: 0 9x19
      - series: gyre_errors_total{job="gyre", instance="good", code="ERR"}
        values: 0+5x20
    alert_rule_test:
      - alertname: GyreOutOfMemory
        eval_time: 4m
        exp_alerts: []
      - alertname: GyreOutOfMemory
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: gyre, instance: bad, code: OOM}
            exp_annotations:
              summary: bad is full and cannot evict, so writes fail.

  - interval: 1m
    input_series:
      - series: gyre_saves_total{job="gyre", instance="bad", result="error"}
        values: 0x4 1x15
      - series: gyre_saves_total{job="gyre", instance="good", result="ok"}
        values: 0+1x20
    alert_rule_test:
      - alertname: GyreSnapshotFailed
        eval_time: 4m
        exp_alerts: []
      - alertname: GyreSnapshotFailed
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: gyre, instance: bad, result: error}
            exp_annotations:
              summary: bad could not write a snapshot.

  - interval: 1m
    input_series:
      - series: gyre_aof_rewrites_total{job="gyre", instance="bad", result="error"}
        values: 0x4 1x15
      - series: gyre_aof_rewrites_total{job="gyre", instance="good", result="ok"}
        values: 0+1x20
    alert_rule_test:
      - alertname: GyreRewriteFailed
        eval_time: 4m
        exp_alerts: []
      - alertname: GyreRewriteFailed
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: gyre, instance: bad, result: error}
            exp_annotations:
              summary: bad could not rewrite its append-only file, which keeps growing.

  - interval: 1m
    input_series:
      - series: gyre_disk_errors_total{job="gyre", instance="bad", operation="read"}
        values: 0x4 1x15
      - series: gyre_disk_errors_total{job="gyre", instance="good", operation="read"}
        values: 3x20
    alert_rule_test:
      - alertname: GyreDiskTierErrors
        eval_time: 4m
        exp_alerts: []
      - alertname: GyreDiskTierErrors
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: gyre, instance: bad, operation: read}
            exp_annotations:
              summary: The disk tier of bad failed to read values.

  - interval: 1m
    input_series:
      - series: gyre_request_duration_seconds_bucket{job="gyre", instance="bad", le="0.01"}
        values: 0+980x20
      - series: gyre_request_duration_seconds_bucket{job="gyre", instance="bad", le="0.1"}
        values: 0+1000x20
      - series: gyre_request_duration_seconds_bucket{job="gyre", instance="bad", le="+Inf"}
        values: 0+1000x20
      - series: gyre_request_duration_seconds_bucket{job="gyre", instance="good", le="0.01"}
        values: 0+995x20
      - series: gyre_request_duration_seconds_bucket{job="gyre", instance="good", le="0.1"}
        values: 0+1000x20
      - series: gyre_request_duration_seconds_bucket{job="gyre", instance="good", le="+Inf"}
        values: 0+1000x20
    alert_rule_test:
      - alertname: GyreSlowRequests
        eval_time: 9m
        exp_alerts: []
      - alertname: GyreSlowRequests
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: gyre, instance: bad}
            exp_annotations:
              summary: Over 1% of requests take more than 10 ms in bad.

  - interval: 1m
    input_series:
      - series: gyre_connections{job="gyre", instance="bad", worker="0"}
        values: 46x20
      - series: gyre_connections{job="gyre", instance="bad", worker="1"}
        values: 46x20
      - series: gyre_connections{job="gyre", instance="good", worker="0"}
        values: 45x20
      - series: gyre_connections{job="gyre", instance="good", worker="1"}
        values: 45x20
      - series: gyre_connections_limit{job="gyre", instance="bad"}
        values: 100x20
      - series: gyre_connections_limit{job="gyre", instance="good"}
        values: 100x20
    alert_rule_test:
      - alertname: GyreConnectionsNearLimit
        eval_time: 4m
        exp_alerts: []
      - alertname: GyreConnectionsNearLimit
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: gyre, instance: bad}
            exp_annotations:
              summary: bad has over 90% of maxclients.

  - interval: 1m
    input_series:
      - series: gyre_connections_closed_total{job="gyre", instance="bad", reason="output_buffer_limit"}
        values: 0x4 1x15
      - series: gyre_connections_closed_total{job="gyre", instance="good", reason="idle"}
        values: 0+1x20
    alert_rule_test:
      - alertname: GyreClientsDropped
        eval_time: 4m
        exp_alerts: []
      - alertname: GyreClientsDropped
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: gyre, instance: bad, reason: output_buffer_limit}
            exp_annotations:
              summary: bad closed clients whose buffers passed a limit.

  - interval: 1m
    input_series:
      - series: gyre_replication_link_up{job="gyre", instance="bad"}
        values: 0x20
      - series: gyre_replication_is_replica{job="gyre", instance="bad"}
        values: 1x20
      - series: gyre_replication_link_up{job="gyre", instance="good"}
        values: 1x20
      - series: gyre_replication_is_replica{job="gyre", instance="good"}
        values: 1x20
      - series: gyre_replication_link_up{job="gyre", instance="primary"}
        values: 0x20
      - series: gyre_replication_is_replica{job="gyre", instance="primary"}
        values: 0x20
    alert_rule_test:
      - alertname: GyreReplicaLinkDown
        eval_time: 4m
        exp_alerts: []
      - alertname: GyreReplicaLinkDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: gyre, instance: bad}
            exp_annotations:
              summary: The replica bad is not following its primary.

  - interval: 1m
    input_series:
      - series: gyre_replication_lag_bytes{job="gyre", instance="bad", replica="slow"}
        values: 40000000x20
      - series: gyre_replication_lag_bytes{job="gyre", instance="bad", replica="quick"}
        values: 40000000 1000x19
    alert_rule_test:
      - alertname: GyreReplicaLagging
        eval_time: 4m
        exp_alerts: []
      - alertname: GyreReplicaLagging
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: gyre, instance: bad, replica: slow}
            exp_annotations:
              summary: The replica slow is over 32 MiB behind bad.

  - interval: 1m
    input_series:
      - series: gyre_audit_lines_lost_total{job="gyre", instance="bad"}
        values: 0x4 1x15
      - series: gyre_audit_lines_lost_total{job="gyre", instance="good"}
        values: 3x20
    alert_rule_test:
      - alertname: GyreAuditLinesLost
        eval_time: 4m
        exp_alerts: []
      - alertname: GyreAuditLinesLost
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: gyre, instance: bad}
            exp_annotations:
              summary: The audit log of bad has gaps.

  - interval: 1m
    input_series:
      - series: gyre_io_backend_info{job="gyre", instance="bad", worker="0", backend="mio"}
        values: 1x20
      - series: gyre_io_backend_info{job="gyre", instance="bad", worker="1", backend="mio"}
        values: 1x20
      - series: gyre_io_backend_info{job="gyre", instance="good", worker="0", backend="io_uring"}
        values: 1x20
      - series: gyre_io_backend_info{job="gyre", instance="good", worker="1", backend="io_uring"}
        values: 1x20
    alert_rule_test:
      - alertname: GyreWithoutIoUring
        eval_time: 4m
        exp_alerts: []
      - alertname: GyreWithoutIoUring
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: info, job: gyre, instance: bad, backend: mio}
            exp_annotations:
              summary: bad runs on mio. If that is a fallback, its log says why.

  - interval: 1m
    input_series:
      - series: gyre_cluster_up{job="gyre", instance="bad"}
        values: 0x20
      - series: gyre_cluster_up{job="gyre", instance="good"}
        values: 1x20
    alert_rule_test:
      - alertname: GyreClusterDown
        eval_time: 0m
        exp_alerts: []
      - alertname: GyreClusterDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: gyre, instance: bad}
            exp_annotations:
              summary: bad serves no keys, since its cluster is down.

  - interval: 1m
    input_series:
      - series: gyre_cluster_nodes{job="gyre", instance="bad", state="failed"}
        values: 1x20
      - series: gyre_cluster_nodes{job="gyre", instance="good", state="failed"}
        values: 0x20
      - series: gyre_cluster_leader{job="gyre", instance="bad"}
        values: 1x20
      - series: gyre_cluster_leader{job="gyre", instance="good"}
        values: 1x20
    alert_rule_test:
      - alertname: GyreClusterNodeFailed
        eval_time: 4m
        exp_alerts: []
      - alertname: GyreClusterNodeFailed
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: gyre, instance: bad, state: failed}
            exp_annotations:
              summary: The cluster of bad has a failed node.

  - interval: 1m
    input_series:
      - series: gyre_cluster_elections_total{job="gyre", instance="bad"}
        values: 0x5 10+10x14
      - series: gyre_cluster_elections_total{job="gyre", instance="good"}
        values: 1x20
    alert_rule_test:
      - alertname: GyreClusterElections
        eval_time: 4m
        exp_alerts: []
      - alertname: GyreClusterElections
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: gyre, instance: bad}
            exp_annotations:
              summary: The cluster of bad keeps electing leaders.

  - interval: 1m
    input_series:
      - series: gyre_cluster_migrations_ended_total{job="gyre", instance="bad", result="error"}
        values: 0x5 1x14
      - series: gyre_cluster_migrations_ended_total{job="gyre", instance="good", result="error"}
        values: 0x20
    alert_rule_test:
      - alertname: GyreSlotMigrationFailed
        eval_time: 4m
        exp_alerts: []
      - alertname: GyreSlotMigrationFailed
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: gyre, instance: bad, result: error}
            exp_annotations:
              summary: A slot migration of bad has failed or was cancelled.
