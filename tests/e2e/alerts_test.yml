# For 'promtool test rules'. All is well for two hours, and then everything goes wrong.
rule_files: [../../docker/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="larder",instance="a"}', values: 1x120 0x30 }
      - { series: 'larder_tier_up{tier="redis",instance="a"}', values: 1x120 0x30 }
      - { series: 'larder_request_errors_total{code="overloaded",instance="a"}', values: 0x120 0+5x30 }
      - { series: 'larder_origin_requests_total{instance="a"}', values: 0+100x150 }
      - { series: 'larder_origin_errors_total{code="origin_timeout",instance="a"}', values: 0+1x120 120+50x30 }
      - { series: 'larder_requests_total{outcome="hit",instance="a"}', values: 0+900x120 108000x30 }
      - { series: 'larder_requests_total{outcome="miss",instance="a"}', values: 0+100x150 }
    promql_expr_test:
      - { expr: 'count(ALERTS{alertstate="firing"})', eval_time: 119m, exp_samples: [] }
      - { expr: 'count(ALERTS{alertstate="firing"})', eval_time: 149m, exp_samples: [{ labels: "{}", value: 5 }] }
