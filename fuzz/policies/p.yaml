version: 1
product: p
permissions: [read]
roles:
  reader: {permissions: [read]}
http:
  hosts: ["{tenant}.p.example"]
  tenant: host
  cors_preflight: true
  jwt: {issuer: i, audiences: [a], jwks_file: keys.jwks}
  routes:
    - {match: "GET /healthz", public: true}
    - {match: "GET /docs/{id}.json", permission: read, scope: "doc:{id}"}
    - {match: "* /orgs/{tenant}/{*rest}", permission: read}
---
version: 1
product: p
tenant: t
members: {ann: reader}
api_keys:
  k:
    member: ann
    permissions: [read]
    created: 2026-01-01T00:00:00Z
    sha256: "0000000000000000000000000000000000000000000000000000000000000000"
