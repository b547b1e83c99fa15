global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: knockon
    # If KNOCKON_API_TOKEN is set, write it in a file called api-token beside this one, and uncomment:
    # authorization: {credentials_file: api-token}
    dns_sd_configs: # finds every instance after `docker compose up --scale knockon=N`
      - names: [knockon]
        type: A
        port: 8000
