# It needs the ConfigMap envoy: kubectl create configmap envoy --from-file=deploy/envoy.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: notes
spec:
  selector:
    matchLabels: {app: notes}
  template:
    metadata:
      labels:
        app: notes
        {{- include "rolegate.sidecarLabels" . | nindent 8 }}
    spec:
      initContainers: {{- include "rolegate.sidecar" .Values.rolegate | nindent 8 }}
      containers:
        - name: envoy
          image: envoyproxy/envoy:v1.40-latest
          ports:
            - {name: http, containerPort: 8000}
          volumeMounts:
            - {name: envoy, mountPath: /etc/envoy, readOnly: true}
        # It must listen on 127.0.0.1:8080 only, or clients could go around Envoy.
        - name: app
          image: notes:1.0.0
      volumes: {{- include "rolegate.sidecarVolumes" .Values.rolegate | nindent 8 }}
        - name: envoy
          configMap: {name: envoy}
