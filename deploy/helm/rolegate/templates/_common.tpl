{{/* It leaves room for `-scim` in the 63 characters of a Service's name. */}}
{{- define "rolegate.name" -}}
{{ contains "rolegate" .Release.Name | ternary .Release.Name (print .Release.Name "-rolegate") | trunc 58 | trimSuffix "-" }}
{{- end }}

{{/* A ConfigMap's key for a file's path, which cannot have a slash. */}}
{{- define "rolegate.key" -}}
{{ if contains "/" . }}{{ sha256sum . | trunc 12 }}-{{ end }}{{ base . }}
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
  failureThreshold: {{ int .own.startupSeconds }}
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
