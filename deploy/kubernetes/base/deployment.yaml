apiVersion: apps/v1
kind: Deployment
metadata:
  name: seshapelets
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: seshapelets
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  minReadySeconds: 30 # lets one rebalance end, and the kernels compile, before the next
  template:
    metadata:
      labels:
        app.kubernetes.io/name: seshapelets
    spec:
      automountServiceAccountToken: false
      # Each Service named seshapelets-* would set SESHAPELETS_* variables, which are settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40 # longer than --drain-timeout
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: seshapelets
      containers:
        - name: worker
          image: seshapelets-stream:0.1.0
          args: [run]
          envFrom:
            - configMapRef:
                name: seshapelets
          ports:
            - name: http
              containerPort: 9464
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          # /healthz passes while Kafka is away, so an outage restarts nothing.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 5
            failureThreshold: 4
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          # Any worker may become the trainer, whose refresh process is in the same container.
          # No CPU limit: a refresh would use it up, and the poll loop would be throttled too.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: secrets, mountPath: /etc/seshapelets, readOnly: true}
      volumes:
        - name: tmp # holds the compiled kernels, which outlive a restart of the container
          emptyDir: {sizeLimit: 256Mi}
        - name: secrets
          secret:
            secretName: seshapelets
            defaultMode: 288 # 0440, for fsGroup
