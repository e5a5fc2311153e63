apiVersion: 1
providers:
  - name: seshapelets
    folder: SE-Shapelets
    type: file
    options:
      path: /etc/grafana/dashboards
