global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: knockon
    dns_sd_configs: # finds every instance after `docker compose up --scale knockon=N`
      - names: [knockon]
        type: A
        port: 8000
