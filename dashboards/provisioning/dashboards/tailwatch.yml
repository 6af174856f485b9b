apiVersion: 1
providers:
  - name: tailwatch
    folder: tailwatch
    type: file
    options:
      # Where the three JSON files are.
      path: /var/lib/grafana/dashboards/tailwatch
