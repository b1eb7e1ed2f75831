{{- define "rolegate.name" -}}
{{ if contains "rolegate" .Release.Name }}{{ .Release.Name }}{{ else }}{{ .Release.Name }}-rolegate{{ end }}
{{- end }}

{{- define "rolegate.selector" -}}
app.kubernetes.io/name: rolegate
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* What a server's container and a sidecar have in common. It takes `image`, `own` values, and the `probe` port and scheme. */}}
{{- define "rolegate.container" -}}
name: rolegate
image: {{ printf "%s:%s" .image.repository .image.tag | quote }}
imagePullPolicy: {{ .image.pullPolicy }}
startupProbe:
  httpGet: {path: /readyz, port: {{ .probe.port }}, scheme: {{ .probe.scheme }}}
  periodSeconds: 1
  failureThreshold: {{ .own.startupSeconds }}
readinessProbe:
  httpGet: {path: /readyz, port: {{ .probe.port }}, scheme: {{ .probe.scheme }}}
livenessProbe:
  httpGet: {path: /healthz, port: {{ .probe.port }}, scheme: {{ .probe.scheme }}}
resources: {{ toJson .own.resources }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  runAsNonRoot: true
  capabilities: {drop: [ALL]}
  seccompProfile: {type: RuntimeDefault}
{{- end }}
