{{- $name := include "rolegate.name" . }}
{{- if .Values.monitoring.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ $name }}
  labels: {{ toJson .Values.monitoring.labels }}
spec:
  # Sidecars are in their apps' namespaces.
  namespaceSelector: {any: true}
  selector:
    matchExpressions: [{key: rolegate/job, operator: Exists}]
  jobLabel: rolegate/job
  podMetricsEndpoints:
    - {port: rolegate-stats, path: /metrics}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ $name }}
  labels: {{ toJson .Values.monitoring.labels }}
spec: {{- .Files.Get "alerts.yaml" | nindent 2 }}
{{- end }}
{{- if .Values.monitoring.dashboard }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}-dashboard
  labels: {grafana_dashboard: "1"}
data:
  rolegate.json: {{ .Files.Get "dashboard.json" | toJson }}
{{- end }}
