apiVersion: apps/v1
kind: Deployment
metadata:
  name: seshapelets
spec:
  replicas: null # KEDA sets it, and each `kubectl apply` would set it back
  template:
    spec:
      containers:
        - name: worker
          env:
            - name: SESHAPELETS_SASL_USERNAME
              valueFrom:
                secretKeyRef: {name: seshapelets, key: username}
