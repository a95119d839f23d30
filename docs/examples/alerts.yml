# Prometheus alert rules for sm. They assume a scrape job named "sm"; see docs/monitoring.md.
groups:
  - name: sm
    rules:
      - alert: SmServerDown
        expr: up{job="sm"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "sm on {{ $labels.instance }} does not answer"

      - alert: SmDataAtRisk
        expr: sm_safety{level="critical"} == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The data on {{ $labels.instance }} is at risk. sm status says why"

      - alert: SmNotFullyProtected
        expr: sm_safety{level=~"warning|idle"} == 1
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has not been fully protected for six hours"

      - alert: SmReplicaBehind
        expr: sm_connection_lag_seconds{kind="replica"} > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.repset }} is {{ $value | humanizeDuration }} behind on {{ $labels.target }}"

      - alert: SmQueueGrowing
        expr: sm_connection_queued_bytes > 2^30 and deriv(sm_connection_queued_bytes[15m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The queue of {{ $labels.repset }} holds {{ $value | humanize1024 }}B and is growing"

      - alert: SmReplicaInconsistent
        expr: >-
          sm_connection_consistent{kind="replica"} == 0
          and ignoring(capture) sm_connection_capture{capture="ordered"} == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.repset }} on {{ $labels.target }} has not been consistent for an hour"

      - alert: SmVerifyFoundDifferences
        expr: sm_connection_verify_differences > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} files of {{ $labels.repset }} differ on {{ $labels.target }}"

      - alert: SmVerifyOverdue
        expr: >-
          time() - sm_connection_last_good_verify_timestamp_seconds{kind="replica"} > 8 * 86400
          and time() - sm_connection_established_timestamp_seconds > 8 * 86400
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.repset }} on {{ $labels.target }} has had no good verify for eight days"

      - alert: SmSourceFailed
        expr: sm_monitor_state{state="source failed"} == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.monitor }} has failed, and {{ $labels.instance }} has not taken over"

      - alert: SmFailedOver
        expr: sm_monitor_failed_over == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} stands in for {{ $labels.monitor }}. Restore, then fail back"

      - alert: SmLoginsFailing
        expr: increase(sm_failed_logins_total[10m]) > 20
        labels: { severity: warning }
        annotations:
          summary: "Logins to {{ $labels.instance }} keep failing. Event 1201 names the address"
