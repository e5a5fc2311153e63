# The workers alone, for any cluster. They need a Secret named seshapelets, with the key `token`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
labels:
  - pairs:
      app.kubernetes.io/name: seshapelets
resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
configMapGenerator:
  - name: seshapelets
    literals:
      - SESHAPELETS_BOOTSTRAP_SERVERS=kafka:9092
      - SESHAPELETS_NAME=seshapelets
      - SESHAPELETS_PARTITIONS=6
      - SESHAPELETS_TOKEN_FILE=/etc/seshapelets/token
