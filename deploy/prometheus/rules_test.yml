# promtool test rules rules_test.yml
#
# A test of ALERTS lists all that fires, so an alert that should stay quiet fails it too.
rule_files: [recording.yml, alerts.yml]
evaluation_interval: 1m
group_eval_order: [loopside-recording, loopside-alerts]

tests:
  - name: errors are means over the time spent controlling
    interval: 1m
    input_series:
      - {series: 'loopside_controlling_seconds_total{loop="half"}', values: 0+30x10}
      - {series: 'loopside_absolute_error_total{loop="half"}', values: 0+60x10}
      - {series: 'loopside_squared_error_total{loop="half"}', values: 0+480x10}
      - {series: 'loopside_controlling_seconds_total{loop="manual"}', values: 0x10}
      - {series: 'loopside_absolute_error_total{loop="manual"}', values: 0x10}
      - {series: 'loopside_squared_error_total{loop="manual"}', values: 0x10}
    promql_expr_test:
      - expr: loop:loopside_error:mean_absolute5m
        eval_time: 10m
        exp_samples: [{labels: 'loop:loopside_error:mean_absolute5m{loop="half"}', value: 2}]
      - expr: loop:loopside_error:rms5m
        eval_time: 10m
        exp_samples: [{labels: 'loop:loopside_error:rms5m{loop="half"}', value: 4}]

  - name: the score sums all that is wrong, and counts saturation once
    interval: 1m
    input_series:
      - {series: 'loopside_saturated_seconds_total{loop="ill"}', values: 0+30x10}
      - {series: 'loopside_bad_pv_seconds_total{loop="ill"}', values: 0+15x10}
      - {series: 'loopside_alarm_seconds_total{loop="ill"}', values: 0+60x10}
      - {series: 'loopside_fault{loop="ill", fault="bad_pv"}', values: 1x10}
      - {series: 'loopside_finding_severity{loop="ill", kind="stiction"}', values: 0.125x10}
      - {series: 'loopside_finding_severity{loop="ill", kind="saturated"}', values: 1x10}
      - {series: 'loopside_saturated_seconds_total{loop="well"}', values: 0x10}
    promql_expr_test:
      - expr: loop:loopside_attention:score
        eval_time: 10m
        exp_samples:
          - {labels: 'loop:loopside_attention:score{loop="ill"}', value: 3.875}
          - {labels: 'loop:loopside_attention:score{loop="well"}', value: 0}

  - name: a runtime that stops answering
    interval: 1m
    input_series:
      - {series: 'up{job="loopside", instance="a"}', values: 1 1 0 0}
      - {series: 'up{job="other", instance="b"}', values: 0x3}
    alert_rule_test:
      - {eval_time: 2m, alertname: LoopsideDown}
      - eval_time: 3m
        alertname: LoopsideDown
        exp_alerts:
          - exp_labels: {severity: critical, job: loopside, instance: a}
            exp_annotations: {summary: The runtime at a does not answer.}

  - name: a standby repeats none of its owner's alerts, and a device with no owner raises one
    interval: 1m
    input_series:
      - {series: 'loopside_device_owner{instance="a", device="owned"}', values: 1x30}
      - {series: 'loopside_device_owner{instance="b", device="owned"}', values: 0x30}
      - {series: 'loopside_device_connected{instance="b", device="owned"}', values: 1x30}
      - {series: 'loopside_state{instance="b", loop="x", mode="auto", state="standby"}', values: 1x30}
      - {series: 'loopside_fault{instance="b", loop="x", fault="bad_pv"}', values: 1x30}
      - {series: 'loopside_alarm{instance="b", loop="x", alarm="high"}', values: 1x30}
      - {series: 'loopside_bad_pv_seconds_total{instance="b", loop="x"}', values: 0+60x30}
      - {series: 'loopside_device_owner{instance="a", device="orphan"}', values: 0x30}
      - {series: 'loopside_device_owner{instance="b", device="orphan"}', values: 0x30}
      - {series: 'loopside_device_connected{instance="b", device="orphan"}', values: 1x30}
    promql_expr_test:
      - expr: count by (alertname, device) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{labels: '{alertname="LoopsideDeviceUnowned", device="orphan"}', value: 1}]

  - name: a device that is away, stopped or stalled raises one alert, and its loops none
    interval: 1m
    input_series:
      - {series: 'loopside_device_connected{device="away"}', values: 0x30}
      - {series: 'loopside_device_running{device="away"}', values: 0x30}
      - {series: 'loopside_loop_info{loop="a", device="away"}', values: 1x30}
      - {series: 'loopside_state{loop="a", mode="auto", quality="disconnected"}', values: 1x30}
      - {series: 'loopside_fault{loop="a", fault="disconnected"}', values: 1x30}
      - {series: 'loopside_bad_pv_seconds_total{loop="a"}', values: 0+60x30}
      - {series: 'loopside_device_connected{device="stopped"}', values: 1x30}
      - {series: 'loopside_device_running{device="stopped"}', values: 0x30}
      - {series: 'loopside_loop_info{loop="b", device="stopped"}', values: 1x30}
      - {series: 'loopside_state{loop="b", mode="auto", quality="stale"}', values: 1x30}
      - {series: 'loopside_fault{loop="b", fault="plc_stopped"}', values: 1x30}
      - {series: 'loopside_device_connected{device="slow"}', values: 1x30}
      - {series: 'loopside_device_running{device="slow"}', values: 1x30}
      - {series: 'loopside_loop_info{loop="c", device="slow"}', values: 1x30}
      - {series: 'loopside_state{loop="c", mode="auto", quality="stale"}', values: 1x30}
      - {series: 'loopside_bad_pv_seconds_total{loop="c"}', values: 0+60x30}
    promql_expr_test:
      - expr: &firing count by (alertname, device, loop) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="LoopsideDeviceDisconnected", device="away"}', value: 1}
          - {labels: '{alertname="LoopsidePlcStopped", device="stopped"}', value: 1}
          - {labels: '{alertname="LoopsideScansStalled", device="slow"}', value: 1}

  - name: another writer raises one alert for its device, and none for the loops
    interval: 1m
    input_series:
      - {series: 'loopside_device_contested_heartbeats{device="shared"}', values: 1x30}
      - {series: 'loopside_device_contested_heartbeats{device="ours"}', values: 0x30}
      - {series: 'loopside_state{loop="a", mode="auto", state="waiting"}', values: 1x30}
      - {series: 'loopside_fault{loop="a", fault="other_writer"}', values: 1x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{labels: '{alertname="LoopsideOtherWriter", device="shared"}', value: 1}]

  - name: a changed tag fires, and so does a certificate in its last 30 days or after them
    interval: 1m
    input_series:
      - {series: 'loopside_device_changed_tags{device="downloaded"}', values: 2x30}
      - {series: 'loopside_device_changed_tags{device="same"}', values: 0x30}
      - {series: 'loopside_certificate_expiry_timestamp_seconds{device="day-29"}', values: 2505600x30}
      - {series: 'loopside_certificate_expiry_timestamp_seconds{device="day-31"}', values: 2678400x30}
      - {series: 'loopside_certificate_expiry_timestamp_seconds{device="expired"}', values: 60x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="LoopsideTagsChanged", device="downloaded"}', value: 1}
          - {labels: '{alertname="LoopsideCertificateExpiring", device="day-29"}', value: 1}
          - {labels: '{alertname="LoopsideCertificateExpiring", device="expired"}', value: 1}

  - name: lasting trouble with a link fires, and a single mishap does not
    interval: 1m
    input_series:
      - {series: 'loopside_device_reconnects_total{device="poor"}', values: 0+1x20}
      - {series: 'loopside_device_failed_writes_total{device="poor"}', values: 0+5x20}
      - {series: 'loopside_loop_info{loop="a", device="poor"}', values: 1x20}
      - {series: 'loopside_scans_total{loop="a"}', values: 0+540x20}
      - {series: 'loopside_scan_overruns_total{loop="a"}', values: 0+60x20}
      - {series: 'loopside_device_reconnects_total{device="fair"}', values: 0x13 1x6}
      - {series: 'loopside_device_failed_writes_total{device="fair"}', values: 0x13 1x6}
      - {series: 'loopside_loop_info{loop="b", device="fair"}', values: 1x20}
      - {series: 'loopside_scans_total{loop="b"}', values: 0+594x20}
      - {series: 'loopside_scan_overruns_total{loop="b"}', values: 0+6x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="LoopsideDeviceReconnecting", device="poor"}', value: 1}
          - {labels: '{alertname="LoopsideWritesFailing", device="poor"}', value: 1}
          - {labels: '{alertname="LoopsideScansSkipped", device="poor"}', value: 1}

  - name: each trouble of a loop fires once it has lasted, and a fault in manual never
    interval: 1m
    input_series:
      - {series: 'loopside_state{loop="faulty", mode="auto", state="holding"}', values: 1x70}
      - {series: 'loopside_fault{loop="faulty", fault="no_flow"}', values: 1x70}
      - {series: 'loopside_state{loop="idle", mode="manual", state="tracking"}', values: 1x70}
      - {series: 'loopside_fault{loop="idle", fault="no_flow"}', values: 1x70}
      - {series: 'loopside_state{loop="local", mode="auto", state="tracking"}', values: 1x70}
      - {series: 'loopside_alarm{loop="hot", alarm="high"}', values: 1x70}
      - {series: 'loopside_bad_pv_seconds_total{loop="loose"}', values: 0+6x70}
      - {series: 'loopside_saturated_seconds_total{loop="full"}', values: 0+60x70}
      - {series: 'loopside_finding_severity{loop="full", kind="saturated"}', values: 1x70}
      - {series: 'loopside_finding_severity{loop="sticky", kind="stiction"}', values: 0.7x70}
      - {series: 'loopside_finding_severity{loop="fair", kind="sluggish"}', values: 0.3x70}
      - {series: 'loopside_saturated_seconds_total{loop="fair"}', values: 0+30x70}
      - {series: 'loopside_bad_pv_seconds_total{loop="fair"}', values: 0+1x70}
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - &fault {labels: '{alertname="LoopsideLoopFault", loop="faulty"}', value: 1}
          - &alarm {labels: '{alertname="LoopsideLoopAlarm", loop="hot"}', value: 1}
      - expr: *firing
        eval_time: 70m
        exp_samples:
          - *fault
          - *alarm
          - {labels: '{alertname="LoopsideLoopOverridden", loop="local"}', value: 1}
          - {labels: '{alertname="LoopsidePvUnreliable", loop="loose"}', value: 1}
          - {labels: '{alertname="LoopsideLoopSaturated", loop="full"}', value: 1}
          - {labels: '{alertname="LoopsideLoopFinding", loop="sticky"}', value: 1}

  - name: a backlog that grows fires, and one that is large but steady does not
    interval: 1m
    input_series:
      - {series: 'loopside_history_backlog_rows{instance="behind"}', values: 0+600x20}
      - {series: 'loopside_history_backlog_rows{instance="busy"}', values: 900x9 9000x10}
      - {series: 'loopside_history_lost_rows_total{instance="full"}', values: 0x15 40x4}
      - {series: 'loopside_history_lost_rows_total{instance="busy"}', values: 40x20}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="LoopsideHistoryBacklog", instance="behind"}', value: 1}
          - {labels: '{alertname="LoopsideHistoryLosingRows", instance="full"}', value: 1}

  - name: a worker that keeps failing is down, and one that failed once was restarted
    interval: 1m
    input_series:
      - {series: 'loopside_worker_up{worker="lease"}', values: 1x5 0x4}
      - {series: 'loopside_worker_failures_total{worker="lease"}', values: 0x5 2+2x4}
      - {series: 'loopside_worker_up{worker="history"}', values: 1x10}
      - {series: 'loopside_worker_failures_total{worker="history"}', values: 0x5 1x4}
      - {series: 'loopside_worker_up{worker="log"}', values: 1x10}
      - {series: 'loopside_worker_failures_total{worker="log"}', values: 3x10}
    promql_expr_test:
      - expr: count by (alertname, worker) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="LoopsideWorkerDown", worker="lease"}', value: 1}
          - {labels: '{alertname="LoopsideWorkerRestarted", worker="history"}', value: 1}
