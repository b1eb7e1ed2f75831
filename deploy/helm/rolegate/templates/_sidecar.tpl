{{/* For an app's chart, which passes this chart's values: see ../../notes. */}}

{{/* A label of the pod, by which the monitor finds it. */}}
{{- define "rolegate.sidecarLabels" -}}
rolegate/job: rolegate-sidecar
{{- end }}

{{/* An item of `initContainers`. As one that restarts, it starts before the app and stops after it. */}}
{{- define "rolegate.sidecar" -}}
{{- $probe := dict "port" 7413 "scheme" "HTTP" -}}
- {{- include "rolegate.container" (dict "image" .image "own" .sidecar "probe" $probe) | nindent 2 }}
  restartPolicy: Always
  args:
    - serve
    - {{ printf "--follow=%s" .sidecar.follow | quote }}
    - --follow-token-file=/etc/rolegate/token/token
    {{- if .sidecar.caConfigMap }}
    - --follow-ca-cert=/etc/rolegate/ca/ca.crt
    {{- end }}
    - --data-dir=/var/lib/rolegate
    # Other pods can reach whatever the kubelet can, so only the probes and the metrics leave loopback.
    - --probe-addr=0.0.0.0:7413
    - --metrics-addr=0.0.0.0:7414
    {{- range .sidecar.extraArgs }}
    - {{ quote . }}
    {{- end }}
  env: {{ toJson .sidecar.extraEnv }}
  ports:
    - {name: rolegate-probes, containerPort: 7413}
    - {name: rolegate-stats, containerPort: 7414}
  # With no subPath, or a new token would never arrive.
  volumeMounts:
    - {name: rolegate-token, mountPath: /etc/rolegate/token, readOnly: true}
    {{- if .sidecar.caConfigMap }}
    - {name: rolegate-ca, mountPath: /etc/rolegate/ca, readOnly: true}
    {{- end }}
    - {name: rolegate-copy, mountPath: /var/lib/rolegate}
    {{- with .sidecar.extraVolumeMounts }}{{ toYaml . | nindent 4 }}{{ end }}
{{- end }}

{{/* Items of `volumes`. */}}
{{- define "rolegate.sidecarVolumes" -}}
- name: rolegate-token
  secret: {secretName: {{ required "sidecar.tokenSecret must name a Secret with a `token`" .sidecar.tokenSecret | quote }}}
{{- with .sidecar.caConfigMap }}
- name: rolegate-ca
  configMap: {name: {{ quote . }}}
{{- end }}
# It outlasts a restart of the container. A new pod needs a server.
- name: rolegate-copy
  emptyDir: {}
{{- end }}
