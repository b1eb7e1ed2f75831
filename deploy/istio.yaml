# rolegate as Istio's external authorizer, in the application's own pod.
# First add this to the mesh's configuration:
#
#   extensionProviders:
#     - name: rolegate
#       envoyExtAuthzGrpc: {service: rolegate.local, port: 7411, timeout: 1s}
apiVersion: networking.istio.io/v1
kind: ServiceEntry
metadata:
  name: rolegate
spec:
  hosts: [rolegate.local]
  endpoints:
    - address: 127.0.0.1
  ports:
    - {name: grpc, number: 7411, protocol: GRPC}
  resolution: STATIC
---
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata:
  name: rolegate
spec:
  selector:
    matchLabels: {app: notes}
  action: CUSTOM
  provider: {name: rolegate}
  rules:
    - {}
