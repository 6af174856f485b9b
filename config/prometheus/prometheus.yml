global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [rules.yml]

scrape_configs:
  # The rule TailwatchDown looks for this job's name.
  - job_name: tailwatch
    static_configs:
      - targets: ["127.0.0.1:9871"]
    # For a daemon with a read token:
    #authorization:
    #  credentials_file: /etc/prometheus/tailwatch.token

#alerting:
#  alertmanagers:
#    - static_configs:
#        - targets: ["127.0.0.1:9093"]
