groups:
  - name: knockon-service
    rules:
      - alert: KnockonDown
        expr: absent(up{job="knockon"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No knockon instance answers, so no forecasts are being made.

      - alert: KnockonCannotWork
        expr: knockon_problem{kind=~"stuck|disk|broker|partition|feed|clock"} == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has a problem: {{ $labels.kind }}. Its /healthz gives the cause."

      - alert: KnockonNeedsAttention
        expr: knockon_problem{kind=~"starting|backlog|models|history|connections|webhook"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a problem: {{ $labels.kind }}. Its /healthz gives the cause."

      - alert: KnockonFallingBehind
        expr: knockon_consumer_lag_messages > 5000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Partition {{ $labels.partition }} is {{ $value }} messages behind."

      - alert: KnockonSlow
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(knockon_latency_seconds_bucket[5m]))) > 2.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "On {{ $labels.instance }}, one message in a hundred waits over 2.5 s for its forecasts."

      - alert: KnockonFeedSilent
        expr: knockon_feed_age_seconds > 900 and knockon_active_trains > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "Nothing has been heard from {{ $labels.network }} for half an hour, though it has trains to run."

      - alert: KnockonRejectingInput
        expr: sum(rate(knockon_rejections_total[15m])) > 0.05 * (sum(rate(knockon_messages_total[15m])) or vector(0))
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: More than one message in twenty is rejected. The topic knockon.rejected gives the reasons.

      - alert: KnockonEngineFailed
        expr: increase(knockon_engine_errors_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "On {{ $labels.instance }}, the engine failed on a message and undid it. Report the log's traceback."

      - alert: KnockonPartSetAside
        expr: knockon_problem{kind=~"engine"} == 1
        labels: {severity: warning}
        annotations:
          summary: "On {{ $labels.instance }}, a part of the engine failed and is set aside. Its /healthz names it."

      - alert: KnockonWebhooksLost
        expr: sum by (instance) (increase(knockon_webhooks_total{outcome=~"expired|dropped"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has given up webhooks that their receiver did not take."

  - name: knockon-forecasts
    rules:
      - alert: KnockonWorseThanCarriedDelay
        expr: avg by (network) (knockon_forecast_error_seconds) > 1.1 * avg by (network) (knockon_carried_delay_error_seconds)
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: "On {{ $labels.network }}, carrying each delay forward would do better. Retrain, or roll back."

      - alert: KnockonFallenBack
        expr: knockon_fallback == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.network }} has fallen back to the {{ $labels.to }} forecast. Retrain, or roll back."

      - alert: KnockonFewActualTimes
        expr: knockon_problem{kind=~"actual_times"} == 1
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "The feed of {{ $labels.instance }} gives few actual times. Polling it more often may help."

      - alert: KnockonIntervalsOff
        expr: abs(avg by (network) (knockon_interval_coverage_ratio) - 0.8) > 0.12
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: "On {{ $labels.network }}, the 80% intervals hold far more or fewer outcomes than they should."

      - alert: KnockonDrifting
        expr: knockon_drifting == 1
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "The errors on {{ $labels.network }} have changed, perhaps with the timetable or the weather."

      - alert: KnockonModelsOld
        expr: knockon_model_age_seconds > 30 * 86400
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "The models of {{ $labels.network }} are over 30 days old. See what the nightly job says."
