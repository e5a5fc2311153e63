# KEDA asks Kafka for the lag, so it still sees it when the workers do not answer.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: seshapelets
spec:
  scaleTargetRef:
    name: seshapelets
  minReplicaCount: 2 # never 0: commands and the console need a worker, lag or no lag
  maxReplicaCount: 6 # a worker beyond the number of partitions would be idle
  advanced:
    horizontalPodAutoscalerConfig:
      # Each change is a rebalance, and no lag does not mean that a worker is spare.
      behavior:
        scaleUp:
          stabilizationWindowSeconds: 60
          policies:
            - {type: Pods, value: 2, periodSeconds: 120}
        scaleDown:
          stabilizationWindowSeconds: 900
          policies:
            - {type: Pods, value: 1, periodSeconds: 600}
  triggers:
    - type: kafka
      metadata:
        # kustomization.yaml fills in these three.
        bootstrapServers: SERVERS
        consumerGroup: NAME
        topic: NAME.windows
        lagThreshold: "5000" # records for each worker
        offsetResetPolicy: earliest
        version: 2.8.0 # of the protocol; Kafka 4 supports no client as old as KEDA's default
        sasl: scram_sha512
        tls: enable
      authenticationRef:
        name: seshapelets
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: seshapelets
spec:
  secretTargetRef:
    - {parameter: username, name: seshapelets, key: username}
    - {parameter: password, name: seshapelets, key: password}
    - {parameter: ca, name: seshapelets, key: ca.crt}
