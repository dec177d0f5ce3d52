# docs/runbook.md says what to do about each. A device that is away raises one alert, and its
# loops none of their own.
groups:
  - name: loopside-alerts
    rules:
      - alert: LoopsideDown
        expr: up{job="loopside"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The runtime at {{ $labels.instance }} does not answer."

      - alert: LoopsideWorkerDown
        expr: loopside_worker_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.worker }} keeps failing in the runtime at {{ $labels.instance }}."

      - alert: LoopsideWorkerRestarted
        expr: increase(loopside_worker_failures_total[15m]) > 0 and loopside_worker_up == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.worker }} failed in the runtime at {{ $labels.instance }}."

      - alert: LoopsideDeviceDisconnected
        expr: loopside_device_connected == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} is not connected."

      - alert: LoopsidePlcStopped
        expr: loopside_device_running == 0 and loopside_device_connected == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The program of {{ $labels.device }} is not seen to run."

      - alert: LoopsideDeviceUnowned
        expr: |
          max by (job, device) (loopside_device_owner) == 0
          and max by (job, device) (loopside_device_connected) == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Every runtime of {{ $labels.device }} stands by, and none controls it."

      - alert: LoopsideScansStalled
        expr: |
          count by (job, instance, device) (
            loopside_loop_info and on (job, instance, loop) loopside_state{quality="stale"}
          )
          and on (job, instance, device) loopside_device_running == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} is connected, but its PVs are out of date."

      - alert: LoopsideOtherWriter
        expr: loopside_device_contested_heartbeats > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Somebody else counts a heartbeat of {{ $labels.device }}."

      - alert: LoopsideTagsChanged
        expr: loopside_device_changed_tags > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Some ids of {{ $labels.device }} now name other tags, and are not used."

      - alert: LoopsideCertificateExpiring
        expr: loopside_certificate_expiry_timestamp_seconds - time() < 30 * 86400
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "security.{{ $labels.key }} of {{ $labels.device }} has under 30 days left."

      - alert: LoopsideDeviceReconnecting
        expr: increase(loopside_device_reconnects_total[15m]) > 3.5
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} keeps losing its connection."

      - alert: LoopsideScansSkipped
        expr: device:loopside_scan_overruns:ratio5m > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.device }} skips {{ $value | humanizePercentage }} of its scans."

      - alert: LoopsideWritesFailing
        expr: rate(loopside_device_failed_writes_total[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Writes to {{ $labels.device }} keep failing."

      - alert: LoopsideLoopFault
        expr: |
          loopside_fault{fault!~"disconnected|plc_stopped|other_writer"}
          and on (job, instance, loop) loopside_state{mode="auto", state!="standby"}
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.loop }} is in auto and cannot control ({{ $labels.fault }})."

      - alert: LoopsideLoopOverridden
        expr: loopside_state{mode="auto", state="tracking"}
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.loop }} is in auto, but is not obeyed."

      - alert: LoopsideLoopAlarm
        expr: loopside_alarm unless on (job, instance, loop) loopside_state{state="standby"}
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.loop }} has a {{ $labels.alarm }} alarm."

      - alert: LoopsidePvUnreliable
        expr: |
          loop:loopside_bad_pv:ratio5m > 0.05
          unless on (job, instance, loop) (
            loopside_fault{fault=~"disconnected|plc_stopped"} or loopside_state{quality="stale"}
            or loopside_state{state="standby"}
          )
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The PV of {{ $labels.loop }} is bad {{ $value | humanizePercentage }} of the time."

      - alert: LoopsideLoopSaturated
        expr: loop:loopside_saturated:ratio5m > 0.9
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The output of {{ $labels.loop }} stays at a limit."

      - alert: LoopsideLoopFinding
        expr: loopside_finding_severity{kind!="saturated"} >= 0.5
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "The diagnosis of {{ $labels.loop }} finds: {{ $labels.kind }}."

      - alert: LoopsideHistoryBacklog
        expr: |
          min_over_time(loopside_history_backlog_rows[2m])
          > max_over_time(loopside_history_backlog_rows[2m] offset 3m)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The history of {{ $labels.instance }} is falling behind."

      - alert: LoopsideHistoryLosingRows
        expr: increase(loopside_history_lost_rows_total[10m]) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The history of {{ $labels.instance }} is losing rows."
