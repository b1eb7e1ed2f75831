{{- with .Values.server }}{{ if .enabled }}
{{- $name := include "rolegate.name" $ }}
{{- $scheme := ternary "http" "https" (empty .tlsSecret) }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}
  labels: {{- include "rolegate.selector" $ | nindent 4 }}
spec:
  replicas: {{ .replicas }}
  selector:
    matchLabels: {{- include "rolegate.selector" $ | nindent 6 }}
  template:
    metadata:
      labels: {{- include "rolegate.selector" $ | nindent 8 }}
        rolegate/job: rolegate
      annotations: {{ toJson .podAnnotations }}
    spec:
      {{- $spread := dict "maxSkew" 1 "topologyKey" "kubernetes.io/hostname" "whenUnsatisfiable" "ScheduleAnyway" }}
      {{- $_ := set $spread "labelSelector" (dict "matchLabels" (include "rolegate.selector" $ | fromYaml)) }}
      {{- mergeOverwrite (dict "automountServiceAccountToken" false "topologySpreadConstraints" (list $spread)) .podSpec | toYaml | nindent 6 }}
      containers:
        {{- $probe := dict "port" 7412 "scheme" (upper $scheme) }}
        - {{- include "rolegate.container" (dict "image" $.Values.image "own" . "probe" $probe) | nindent 10 }}
          args:
            - serve
            - --policies=/etc/rolegate/policies
            - --callers=/etc/rolegate/callers/callers.yaml
            - --data-dir=/var/lib/rolegate
            - --grpc-addr=0.0.0.0:7411
            - --http-addr=0.0.0.0:7412
            - --metrics-addr=0.0.0.0:7414
            - {{ .publicUrl | default (printf "%s://%s.%s.svc:7412" $scheme $name $.Release.Namespace) | printf "--public-url=%s" | quote }}
            - --max-connections={{ int .maxConnections }}
            {{- if .scim }}
            - --scim-addr=0.0.0.0:7415
            {{- end }}
            {{- if .tlsSecret }}
            - --tls-cert=/etc/rolegate/tls/tls.crt
            - --tls-key=/etc/rolegate/tls/tls.key
            {{- end }}
            {{- range .extraArgs }}
            - {{ quote . }}
            {{- end }}
          env:
            - name: ROLEGATE_STORE
              valueFrom: {secretKeyRef: {name: {{ quote .storeSecret }}, key: url}}
            {{- with .extraEnv }}{{ toYaml . | nindent 12 }}{{ end }}
          ports:
            - {name: grpc, containerPort: 7411}
            - {name: http, containerPort: 7412}
            - {name: rolegate-stats, containerPort: 7414}
            {{- if .scim }}
            - {name: scim, containerPort: 7415}
            {{- end }}
          lifecycle:
            # Lets the Service forget the pod before it stops listening.
            preStop: {sleep: {seconds: 5}}
          # With no subPath, or edits would never arrive.
          volumeMounts:
            - {name: policies, mountPath: /etc/rolegate/policies, readOnly: true}
            - {name: callers, mountPath: /etc/rolegate/callers, readOnly: true}
            - {name: store, mountPath: /etc/rolegate/store, readOnly: true}
            {{- if .tlsSecret }}
            - {name: tls, mountPath: /etc/rolegate/tls, readOnly: true}
            {{- end }}
            - {name: data, mountPath: /var/lib/rolegate}
            {{- with .extraVolumeMounts }}{{ toYaml . | nindent 12 }}{{ end }}
      volumes:
        - name: policies
          configMap:
            name: {{ .policiesConfigMap | default (printf "%s-policies" $name) | quote }}
            {{- if keys .policies | join "" | contains "/" }}
            items:
              {{- range $path, $_ := .policies }}
              - {key: {{ include "rolegate.key" $path | quote }}, path: {{ quote $path }}}
              {{- end }}
            {{- end }}
        - name: callers
          configMap: {name: {{ $name }}-callers}
        - name: store
          secret: {secretName: {{ quote .storeSecret }}}
        {{- with .tlsSecret }}
        - name: tls
          secret: {secretName: {{ quote . }}}
        {{- end }}
        # For the list of policy versions, by which followers tell an older server from a newer one.
        - name: data
          emptyDir: {}
        {{- with .extraVolumes }}{{ toYaml . | nindent 8 }}{{ end }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  labels: {{- include "rolegate.selector" $ | nindent 4 }}
spec:
  selector: {{- include "rolegate.selector" $ | nindent 4 }}
  # A mesh tells the protocol from a port's name.
  ports:
    - {name: {{ ternary "grpc" "tls-grpc" (empty .tlsSecret) }}, port: 7411}
    - {name: {{ $scheme }}, port: 7412}
{{- if .scim }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}-scim
  labels: {{- include "rolegate.selector" $ | nindent 4 }}
spec:
  selector: {{- include "rolegate.selector" $ | nindent 4 }}
  ports:
    - {name: {{ $scheme }}, port: 7415}
{{- end }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ $name }}
  labels: {{- include "rolegate.selector" $ | nindent 4 }}
spec:
  maxUnavailable: {{ .maxUnavailable }}
  selector:
    matchLabels: {{- include "rolegate.selector" $ | nindent 6 }}
{{- end }}{{ end }}
