# Example alerts for Prometheus. docs/monitoring.md says what to do for each.
# They take one job to be one cluster, with every master and server as a target.
groups:
  - name: catena-cluster
    rules:
      - alert: CatenaVolumesUnavailable
        expr: max by (job) (catena_cluster_volumes_unavailable) > 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "{{ $value }} volumes do not serve."}

      - alert: CatenaNoLeader
        expr: max by (job) (catena_master_has_leader) == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "No master leads, so no failure can be repaired."}

      - alert: CatenaMasterMissing
        expr: count by (job) (catena_master_has_leader) < max by (job) (catena_cluster_masters)
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Only {{ $value }} of the masters answer."}

      - alert: CatenaServerDown
        expr: max by (job, server, address) (catena_cluster_server_info{state="down"}) > 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "Server {{ $labels.server }} ({{ $labels.address }}) is down."}

      - alert: CatenaVolumesDegraded
        expr: max by (job) (catena_cluster_volumes_degraded) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} volumes have too few sound replicas."}

      - alert: CatenaRepairStuck
        expr: |
          max by (job) (catena_cluster_backlog_repairs) > 0
          and max by (job) (catena_cluster_backlog_repairs) >= max by (job) (catena_cluster_backlog_repairs offset 30m)
          and max by (job) (catena_cluster_backlog_repairs offset 30m) > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $value }} repairs are due, no fewer than half an hour ago."}

      - alert: CatenaMaintenanceLeftOn
        expr: max by (job) (catena_cluster_maintenance) == 1
        for: 4h
        labels: {severity: warning}
        annotations: {summary: "Maintenance has held off repairs for four hours."}

  - name: catena-servers
    rules:
      - alert: CatenaServerWithoutLease
        expr: catena_server_leased == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has no lease from a master."}

      - alert: CatenaDiskFull
        expr: catena_server_disk_full == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The chains of {{ $labels.instance }} refuse updates that take space."}

      - alert: CatenaDiskFilling
        expr: predict_linear(catena_server_disk_free_bytes[6h], 24 * 3600) < catena_server_disk_needed_bytes
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "At this pace the disk of {{ $labels.instance }} is full within a day."}

      - alert: CatenaDiskSlow
        expr: histogram_quantile(0.99, rate(catena_server_sync_seconds_bucket[5m])) > 0.25 or catena_server_disk_stalled == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The disk of {{ $labels.instance }} is slow to sync, or hangs."}

      - alert: CatenaDamageFound
        expr: increase(catena_server_events_total{event=~"damaged|copy_mismatch"}[1h]) > 0 or catena_server_damaged_replicas > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} found data that fails its checksum."}

      - alert: CatenaObjectsBroken
        expr: increase(catena_server_broken_objects_total[1d]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} found large objects that lack a part; catena verify names them."}

      - alert: CatenaRequestsRefused
        expr: |
          sum by (job, instance) (rate(catena_server_requests_total{outcome=~"busy|expired|no_space|too_few_replicas|damaged"}[5m]))
          / sum by (job, instance) (rate(catena_server_requests_total[5m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} refuses {{ $value | humanizePercentage }} of its requests."}

      - alert: CatenaRequestsSlow
        expr: histogram_quantile(0.99, sum by (job, instance, le) (rate(catena_server_request_seconds_bucket{op=~"get|stat|put|delete|append|increment"}[5m]))) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "One request in a hundred to {{ $labels.instance }} takes {{ $value | humanizeDuration }} or more."}

      - alert: CatenaBackPressure
        expr: min_over_time(catena_server_held_updates[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Updates reach {{ $labels.instance }} faster than its chains commit them."}

      - alert: CatenaCertificateExpires
        expr: catena_certificate_expiry_timestamp_seconds - time() < 30 * 86400
        labels: {severity: warning}
        annotations: {summary: "The certificate of {{ $labels.instance }} runs out in {{ $value | humanizeDuration }}."}
