global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: larder
    static_configs:
      - targets: ["proxy:9464"]
    # The replicas of the fleet profile, when it runs.
    dns_sd_configs:
      - { names: [fleet], type: A, port: 9464, refresh_interval: 10s }
