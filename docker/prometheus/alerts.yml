groups:
  - name: larder
    rules:
      - alert: LarderDown
        expr: up{job="larder"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: LarderRefusingCalls
        expr: rate(larder_request_errors_total{code="overloaded"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is at a limit; its errors name the flag to raise."

      - alert: LarderTierDown
        expr: larder_tier_up == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot use its {{ $labels.tier }} tier; its log says why."

      - alert: LarderOriginsFailing
        expr: >
          sum by (instance) (rate(larder_origin_errors_total{code=~"origin_.*"}[5m]))
          > 0.05 * sum by (instance) (rate(larder_origin_requests_total[5m]))
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Over 5% of the origin requests of {{ $labels.instance }} fail."

      - alert: LarderHitRateHalved
        expr: >
          sum by (instance) (rate(larder_requests_total{outcome=~"hit|stale|revalidated"}[10m]))
          / sum by (instance) (rate(larder_requests_total[10m]))
          < 0.5 * sum by (instance) (rate(larder_requests_total{outcome=~"hit|stale|revalidated"}[6h]))
          / sum by (instance) (rate(larder_requests_total[6h]))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The hit rate of {{ $labels.instance }} is under half of its usual."
