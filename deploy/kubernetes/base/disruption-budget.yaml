apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: seshapelets
spec:
  maxUnavailable: 1
  # While Kafka is away no worker is ready, and that must not hold up a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: seshapelets
