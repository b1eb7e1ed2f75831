rolegate:
  server: {enabled: false}
  sidecar:
    follow: https://rolegate:7411
    tokenSecret: notes-rolegate
    caConfigMap: rolegate-ca
