# Kafka over TLS with a SCRAM login, monitoring, and scaling on lag. Copy it and fill in your own.
# The Secret seshapelets needs the keys token, username, password and ca.crt.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: seshapelets
resources:
  - ../base
  - ../monitoring
  - scaling.yaml
images:
  - name: seshapelets-stream
    newName: seshapelets-stream # where you pushed it
    newTag: 0.1.0
configMapGenerator:
  - name: seshapelets
    behavior: merge
    literals:
      - SESHAPELETS_BOOTSTRAP_SERVERS=kafka.kafka.svc:9093 # in full, since KEDA runs in another namespace
      - SESHAPELETS_NAME=pumps
      - SESHAPELETS_SECURITY_PROTOCOL=SASL_SSL
      - SESHAPELETS_SASL_MECHANISM=SCRAM-SHA-512
      - SESHAPELETS_SASL_PASSWORD_FILE=/etc/seshapelets/password
      - SESHAPELETS_SSL_CAFILE=/etc/seshapelets/ca.crt
patches:
  - path: deployment.yaml
# KEDA watches the group and topic that the workers use.
replacements:
  - source: {kind: ConfigMap, name: seshapelets, fieldPath: data.SESHAPELETS_BOOTSTRAP_SERVERS}
    targets:
      - select: {kind: ScaledObject}
        fieldPaths: [spec.triggers.0.metadata.bootstrapServers]
  - source: {kind: ConfigMap, name: seshapelets, fieldPath: data.SESHAPELETS_NAME}
    targets:
      - select: {kind: ScaledObject}
        fieldPaths: [spec.triggers.0.metadata.consumerGroup]
      - select: {kind: ScaledObject}
        fieldPaths: [spec.triggers.0.metadata.topic]
        options: {delimiter: ., index: 0}
