apiVersion: 1

providers:
  - name: spanlog
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
