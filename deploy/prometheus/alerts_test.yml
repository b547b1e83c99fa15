# promtool test rules alerts_test.yml. Each alert must stay quiet at the first time and fire at the second.
rule_files: [alerts.yml]

tests:
  - name: every instance stops answering
    interval: 1m
    input_series:
      - {series: 'up{job="knockon", instance="a"}', values: 1x10 0x10}
      - {series: 'up{job="knockon", instance="b"}', values: 0x20}
    alert_rule_test:
      - {alertname: KnockonDown, eval_time: 10m}
      - alertname: KnockonDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No knockon instance answers, so no forecasts are being made."

  - name: the broker is away for a minute, and later for longer
    interval: 1m
    input_series:
      - {series: 'knockon_problem{instance="a", kind="broker"}', values: 0 1 1 0x5 1x10}
    alert_rule_test:
      - {alertname: KnockonCannotWork, eval_time: 2m}
      - alertname: KnockonCannotWork
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, kind: broker}
            exp_annotations:
              summary: "a has a problem: broker. Its /healthz gives the cause."

  - name: new models are refused
    interval: 1m
    input_series:
      - {series: 'knockon_problem{instance="a", kind="models"}', values: 1x20}
    alert_rule_test:
      - {alertname: KnockonNeedsAttention, eval_time: 5m}
      - alertname: KnockonNeedsAttention
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: models}
            exp_annotations:
              summary: "a has a problem: models. Its /healthz gives the cause."

  - name: a backlog clears, and another does not
    interval: 1m
    input_series:
      - {series: 'knockon_consumer_lag_messages{partition="p"}', values: 9000x5 0x9 9000x20}
    alert_rule_test:
      - {alertname: KnockonFallingBehind, eval_time: 12m}
      - alertname: KnockonFallingBehind
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, partition: p}
            exp_annotations:
              summary: "Partition p is 9000 messages behind."

  - name: commits become slow
    interval: 1m
    input_series:
      - {series: 'knockon_latency_seconds_bucket{instance="a", le="0.25"}', values: 0+100x30 3000x30}
      - {series: 'knockon_latency_seconds_bucket{instance="a", le="10.0"}', values: 0+100x61}
      - {series: 'knockon_latency_seconds_bucket{instance="a", le="+Inf"}', values: 0+100x61}
    alert_rule_test:
      - {alertname: KnockonSlow, eval_time: 30m}
      - alertname: KnockonSlow
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "On a, one message in a hundred waits over 2.5 s for its forecasts."

  - name: silence at night is fine, but not with trains to run
    interval: 1m
    input_series:
      - {series: 'knockon_feed_age_seconds{network="n"}', values: 0+60x90}
      - {series: 'knockon_active_trains{network="n"}', values: 0x60 12x30}
    alert_rule_test:
      - {alertname: KnockonFeedSilent, eval_time: 60m}
      - alertname: KnockonFeedSilent
        eval_time: 85m
        exp_alerts:
          - exp_labels: {severity: critical, network: 'n'}
            exp_annotations:
              summary: "Nothing has been heard from n for half an hour, though it has trains to run."

  - name: a sender starts to write rubbish
    interval: 1m
    input_series:
      - {series: 'knockon_messages_total{type="event"}', values: 0+100x80}
      - {series: 'knockon_rejections_total{reason="malformed"}', values: 0+1x40 60+20x39}
    alert_rule_test:
      - {alertname: KnockonRejectingInput, eval_time: 40m}
      - alertname: KnockonRejectingInput
        eval_time: 75m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "More than one message in twenty is rejected. The topic knockon.rejected gives the reasons."

  - name: the models go bad
    interval: 1m
    input_series:
      - {series: 'knockon_forecast_error_seconds{network="n"}', values: 40x200 90x200}
      - {series: 'knockon_carried_delay_error_seconds{network="n"}', values: 60x401}
    alert_rule_test:
      - {alertname: KnockonWorseThanCarriedDelay, eval_time: 200m}
      - alertname: KnockonWorseThanCarriedDelay
        eval_time: 400m
        exp_alerts:
          - exp_labels: {severity: warning, network: 'n'}
            exp_annotations:
              summary: "On n, carrying each delay forward would do better. Retrain, or roll back."

  - name: the intervals become too narrow
    interval: 1m
    input_series:
      - {series: 'knockon_interval_coverage_ratio{network="n"}', values: 0.78x200 0.6x200}
    alert_rule_test:
      - {alertname: KnockonIntervalsOff, eval_time: 200m}
      - alertname: KnockonIntervalsOff
        eval_time: 400m
        exp_alerts:
          - exp_labels: {severity: warning, network: 'n'}
            exp_annotations:
              summary: "On n, the 80% intervals hold far more or fewer outcomes than they should."

  - name: the engine fails once
    interval: 1m
    input_series:
      - {series: 'knockon_engine_errors_total{instance="a"}', values: 0x10 1x10}
    alert_rule_test:
      - {alertname: KnockonEngineFailed, eval_time: 10m}
      - alertname: KnockonEngineFailed
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "On a, the engine failed on a message and undid it. Report the log's traceback."

  - name: webhooks fail, and then one expires
    interval: 1m
    input_series:
      - {series: 'knockon_webhooks_total{instance="a", outcome="failed"}', values: 0+5x20}
      - {series: 'knockon_webhooks_total{instance="a", outcome="expired"}', values: 0x10 1x10}
    alert_rule_test:
      - {alertname: KnockonWebhooksLost, eval_time: 10m}
      - alertname: KnockonWebhooksLost
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "a has given up webhooks that their receiver did not take."

  - name: drift lasts
    interval: 1m
    input_series:
      - {series: 'knockon_drifting{network="n"}', values: 1x90}
    alert_rule_test:
      - {alertname: KnockonDrifting, eval_time: 30m}
      - alertname: KnockonDrifting
        eval_time: 80m
        exp_alerts:
          - exp_labels: {severity: info, network: 'n'}
            exp_annotations:
              summary: "The errors on n have changed, perhaps with the timetable or the weather."

  - name: no challenger wins for a month
    interval: 1m
    input_series:
      - {series: 'knockon_model_age_seconds{network="n"}', values: 2584800+60x200}
    alert_rule_test:
      - {alertname: KnockonModelsOld, eval_time: 110m}
      - alertname: KnockonModelsOld
        eval_time: 200m
        exp_alerts:
          - exp_labels: {severity: info, network: 'n'}
            exp_annotations:
              summary: "The models of n are over 30 days old. See what the nightly job says."

  - name: the engine falls back for a while, and later for longer
    interval: 1m
    input_series:
      - {series: 'knockon_fallback{network="n", to="operator"}', values: 1x20 0x9 1x60}
      - {series: 'knockon_fallback{network="n", to="carried"}', values: 0x90}
    alert_rule_test:
      - {alertname: KnockonFallenBack, eval_time: 45m}
      - alertname: KnockonFallenBack
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning, network: n, to: operator}
            exp_annotations:
              summary: "n has fallen back to the operator forecast. Retrain, or roll back."

  - name: a feed stops giving actual times
    interval: 1m
    input_series:
      - {series: 'knockon_problem{instance="a", kind="actual_times"}', values: 0x70 1x80}
    alert_rule_test:
      - {alertname: KnockonFewActualTimes, eval_time: 100m}
      - alertname: KnockonFewActualTimes
        eval_time: 140m
        exp_alerts:
          - exp_labels: {severity: info, instance: a, kind: actual_times}
            exp_annotations:
              summary: "The feed of a gives few actual times. Polling it more often may help."

  - name: an adviser fails
    interval: 1m
    input_series:
      - {series: 'knockon_problem{instance="a", kind="engine"}', values: 0x5 1x5}
    alert_rule_test:
      - {alertname: KnockonPartSetAside, eval_time: 4m}
      - alertname: KnockonPartSetAside
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: engine}
            exp_annotations:
              summary: "On a, a part of the engine failed and is set aside. Its /healthz names it."
