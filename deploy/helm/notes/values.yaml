rolegate:
  image: {repository: registry.example/rolegate}
  server: {enabled: false}
  sidecar:
    # From another namespace than the servers', it is https://rolegate.NAMESPACE.svc:7411.
    follow: https://rolegate:7411
    # kubectl create secret generic notes-rolegate --from-file=token=notes-sidecar.token
    tokenSecret: notes-rolegate
    # kubectl create configmap rolegate-ca --from-file=ca.crt
    caConfigMap: rolegate-ca
