# For the `prometheus` profile of docker-compose.yml. Elsewhere, name your own processes.
global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [prometheus-rules.yaml]
scrape_configs:
  - job_name: citygate
    static_configs:
      - targets:
          - metering:8400
          - nominations:8400
          - prices:8400
          - ofo:8400
          - reference:8400
          - cashout:8400
          - settlement:8400
          - fees:8400
          - clock:8400
          - console:8400
