# What to do about each is in runbook.md.
groups:
  - name: citygate
    rules:
      - alert: CitygateStalled
        expr: citygate_healthy == 0 or absent(citygate_healthy)
        for: 1m
        labels: {severity: critical}
        annotations: {summary: A service makes no progress.}
      - alert: CitygateServiceMissing
        expr: max by (service) (citygate_workers) == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "No copy of the {{ $labels.service }} service is running."}
      - alert: CitygateBookingOverdue
        expr: max(citygate_overdue_days) > 0
        for: 10m
        labels: {severity: critical}
        annotations: {summary: Days are past their booking time and are not booked.}
      - alert: CitygateLagging
        expr: max by (topic) (min_over_time(citygate_lag_records[15m])) > 1000
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.topic }} has had a backlog for 15 minutes."}
      - alert: CitygateOutboxStuck
        expr: max by (service) (min_over_time(citygate_outbox_depth[5m])) > 0
        labels: {severity: critical}
        annotations: {summary: Booked events are not reaching Kafka.}
      - alert: CitygateClockBehind
        expr: time() - max(citygate_clock_timestamp_seconds) > 900 and max(citygate_clock_is_wall) == 1
        labels: {severity: critical}
        annotations: {summary: "The clock has stopped, so no day is being booked."}
      - alert: CitygateLinesHeld
        expr: max(citygate_held_lines) > 0
        for: 30m
        labels: {severity: critical}
        annotations: {summary: Lines wait for a price or for costs.}
      - alert: CitygateAwaitingReview
        expr: max(citygate_waiting_lines) > 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "Lines wait for a person; see `citygate review`."}
      - alert: CitygateCriticalAlerts
        expr: max(citygate_open_alerts{severity="critical"}) > 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "See `citygate status`."}
      - alert: CitygateDeadLetters
        expr: max by (topic) (citygate_dead_letters) > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Records on {{ $labels.topic }} were refused."}
      - alert: CitygateManyEstimates
        expr: max(citygate_estimated_share) > 0.05
        labels: {severity: warning}
        annotations: {summary: Over 5% of points were estimated on the last booked day.}
      - alert: CitygateSlowEvents
        expr: histogram_quantile(0.99, sum by (le) (rate(citygate_read_to_event_seconds_bucket[10m]))) > 15
        for: 15m
        labels: {severity: warning}
        annotations: {summary: Facts take over 15 seconds to become events.}
