apiVersion: v1
kind: Service
metadata:
  name: seshapelets
spec:
  selector:
    app.kubernetes.io/name: seshapelets
  sessionAffinity: ClientIP # the console shows the recent windows of the worker that serves it
  ports:
    - name: http
      port: 9464
      targetPort: http
