# A whole configuration for Prometheus. To add Gyre to your own, copy the rule file and the job.

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard select by this name.
  - job_name: gyre
    scrape_interval: 15s
    static_configs:
      # Each server's admin-port.
      - targets: ["127.0.0.1:9379"]
