# No image is published. Build deploy/Dockerfile, and name your own.
image:
  repository: rolegate
  tag: 0.1.0
  pullPolicy: IfNotPresent

server:
  # Off in an app's chart, which wants only the sidecar.
  enabled: true
  replicas: 2
  # Each file's text, by its path in the policy folder, such as `notes/product.yaml`. Key files belong here too.
  policies: {}
  # In place of those, a ConfigMap of your own.
  policiesConfigMap: ""
  # What the callers' file has under `callers`. Edits arrive with no restart.
  callers: {}
  # A Secret with `tls.key`, and a `tls.crt` for the Service's name. Leave it empty only if a mesh encrypts for you.
  tlsSecret: rolegate-tls
  # A Secret with a postgres:// URL as `url`. Its files are in /etc/rolegate/store, so `sslrootcert` can name one.
  storeSecret: rolegate-store
  # Where browsers and AuthZEN clients reach the HTTP port, if not by the Service's name.
  publicUrl: ""
  # Adds the Service NAME-scim, which has the SCIM port alone. It is the only one to open to the internet.
  scim: false
  # One server must have room for all followers while another restarts.
  maxConnections: 4096
  # How long a start may take. A million members need about two seconds.
  startupSeconds: 120
  # The disruption budget.
  maxUnavailable: 1
  resources:
    requests: {cpu: 250m, memory: 128Mi}
    limits: {memory: 1Gi}
  extraArgs: []
  extraEnv: []
  extraVolumes: []
  extraVolumeMounts: []
  podAnnotations: {}
  # More of the pod's spec, such as `tolerations` or `imagePullSecrets`.
  podSpec: {}

# For the templates `rolegate.sidecar` and `rolegate.sidecarVolumes`.
sidecar:
  follow: https://rolegate:7411
  # A Secret with the `token` of a caller that has the right `follow`.
  tokenSecret: ""
  # A ConfigMap with `ca.crt`, if the servers' certificate is from a private authority. It turns TLS on.
  caConfigMap: ""
  startupSeconds: 120
  resources:
    requests: {cpu: 50m, memory: 32Mi}
    limits: {memory: 256Mi}
  extraArgs: []
  extraEnv: []
  # Of volumes that the app's pod has.
  extraVolumeMounts: []

monitoring:
  # A PodMonitor for the servers and the sidecars, and a PrometheusRule with the alerts. Both need the Prometheus operator.
  enabled: false
  # By which your Prometheus selects those two.
  labels: {}
  # A ConfigMap with the dashboard, labelled for Grafana's sidecar.
  dashboard: false
