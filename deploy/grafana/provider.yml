apiVersion: 1
providers:
  - name: farspeak
    type: file
    options:
      path: /etc/grafana/dashboards
