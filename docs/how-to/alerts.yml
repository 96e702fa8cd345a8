# Prometheus alert rules for zerocast. They assume the job name "zerocast", and 15 s bars.
groups:
  - name: zerocast
    rules:
      - alert: ZerocastDown
        expr: up{job="zerocast"} == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} does not answer"}

      - alert: ZerocastFrozen
        expr: zerocast_report_age_seconds > 30
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} answers, but closes no bars"}

      # Unlike the age of the last bar, this stays at zero while the market is closed.
      - alert: ZerocastBarOverdue
        expr: zerocast_bar_overdue_seconds > 15
        labels: {severity: page}
        annotations: {summary: "A bar should have closed {{ $value | humanizeDuration }} ago"}

      - alert: ZerocastFeedDown
        expr: zerocast_feed_up == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The feed {{ $labels.feed }} is not sound"}

      - alert: ZerocastUnhealthy
        expr: zerocast_healthy == 0
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "Something is amiss; zerocast status names it"}

      - alert: ZerocastForecastsLate
        expr: zerocast_publish_lag_seconds > 5 and zerocast_last_bar_age_seconds < 60
        for: 2m
        labels: {severity: ticket}
        annotations: {summary: "Forecasts come {{ $value | humanizeDuration }} after their bar opens"}

      - alert: ZerocastTicksTurnedAway
        expr: increase(zerocast_rejects_total{reason=~"shed|crowded_out|too_many_symbols"}[5m]) > 0
        labels: {severity: ticket}
        annotations: {summary: "Ticks are left out as {{ $labels.reason }}"}

      - alert: ZerocastClientsRefused
        expr: increase(zerocast_incidents_total{kind="refused_keys"}[10m]) > 0
        labels: {severity: ticket}
        annotations: {summary: "A client's key is refused; the log has it"}

      - alert: ZerocastMemoryNearlyFull
        expr: zerocast_memory_bytes > 0.9 * zerocast_memory_bound_bytes
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "The service takes {{ $value | humanize1024 }}B, near max_memory"}

      - alert: ZerocastRefitsFail
        expr: increase(zerocast_refits_total{outcome="failed"}[1h]) > 10
        labels: {severity: ticket}
        annotations: {summary: "Over ten refits have failed within an hour"}

      # Twice the expected breaches, and enough of them for that to be no accident.
      - alert: ZerocastVarTooLow
        expr: delta(zerocast_breaches[1h]) > 2 * delta(zerocast_breaches_expected[1h]) + 10
          and delta(zerocast_breaches_expected[1h]) > 0
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.figure }} is breached far more often than its level"}
