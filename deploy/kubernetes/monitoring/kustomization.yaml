# Scraping and alerts for the Prometheus Operator, and the dashboards.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
labels:
  - pairs:
      app.kubernetes.io/name: seshapelets
resources:
  - service-monitor.yaml
  - rules.yaml
  - ../../grafana
