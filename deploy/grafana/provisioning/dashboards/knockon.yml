apiVersion: 1
providers:
  - name: knockon
    type: file
    options:
      path: /etc/grafana/dashboards
