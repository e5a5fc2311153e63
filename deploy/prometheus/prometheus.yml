global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: seshapelets # the alerts on `up` look for this job
    static_configs:
      - targets: [worker:9464, second-worker:9464]
