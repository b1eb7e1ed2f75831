{{- with .Values.server }}{{ if .enabled }}
{{- if eq (empty .policies) (empty .policiesConfigMap) }}{{ fail "set one of server.policies and server.policiesConfigMap" }}{{ end }}
{{- if not .callers }}{{ fail "server.callers must list who may call" }}{{ end }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "rolegate.name" $ }}-callers
  labels: {{- include "rolegate.selector" $ | nindent 4 }}
data:
  callers.yaml: {{ dict "version" 1 "callers" .callers | toYaml | toJson }}
{{- if .policies }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "rolegate.name" $ }}-policies
  labels: {{- include "rolegate.selector" $ | nindent 4 }}
data:
  {{- range $path, $text := .policies }}
  {{ include "rolegate.key" $path | quote }}: {{ toJson $text }}
  {{- end }}
{{- end }}
{{- end }}{{ end }}
