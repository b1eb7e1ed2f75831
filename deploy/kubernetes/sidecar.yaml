# An application with Envoy and rolegate beside it, deciding from policy files.
#   kubectl create configmap envoy --from-file=deploy/envoy.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: rolegate-policies
data:
  notes.yaml: |
    version: 1
    product: notes
    permissions: [note:view]
    roles:
      viewer: {permissions: [note:view]}
    http:
      hosts: ["{tenant}.notes.example"]
      tenant: host
      jwt: {issuer: "https://id.example", audiences: [notes], jwks_url: "https://id.example/jwks"}
      routes:
        - {match: "GET /notes/{id}", permission: note:view}
    ---
    {version: 1, product: notes, tenant: demo, members: {ann: viewer}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: notes
spec:
  selector:
    matchLabels: {app: notes}
  template:
    metadata:
      labels: {app: notes}
    spec:
      # As a restartable init container, rolegate starts before Envoy and stops after it.
      initContainers:
        - name: rolegate
          image: rolegate:0.1.0
          restartPolicy: Always
          # Other pods can reach whatever the kubelet can, so only the probes leave loopback.
          args: [serve, --store=none, --probe-addr=0.0.0.0:7413]
          ports:
            - {name: rolegate-probes, containerPort: 7413}
          startupProbe:
            httpGet: {path: /readyz, port: 7413}
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: 7413}
          livenessProbe:
            httpGet: {path: /healthz, port: 7413}
          resources:
            requests: {cpu: 50m, memory: 32Mi}
            limits: {memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            runAsNonRoot: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            # With no subPath, or edits of the ConfigMap would never arrive.
            - {name: policies, mountPath: /etc/rolegate/policies, readOnly: true}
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
      volumes:
        - name: policies
          configMap: {name: rolegate-policies}
        - name: envoy
          configMap: {name: envoy}
