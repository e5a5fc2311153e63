apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: seshapelets
spec:
  jobLabel: app.kubernetes.io/name # gives job="seshapelets", whatever the Service is called
  selector:
    matchLabels:
      app.kubernetes.io/name: seshapelets
  endpoints:
    - port: http
      path: /metrics
      interval: 15s
