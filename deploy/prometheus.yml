global:
  scrape_interval: 5s

scrape_configs:
  - job_name: farspeak
    # The name has one address for each replica.
    dns_sd_configs:
      - names: [farspeak-server]
        type: A
        port: 9464
        refresh_interval: 10s
