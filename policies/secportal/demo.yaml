# yaml-language-server: $schema=../../schema/policy.json
version: 1
product: secportal
tenant: demo

# An engagement hangs under its client, so a grant on the client reaches it.
scopes:
  client:17: {}
  client:18: {}
  engagement:spring-pentest: {parent: client:17}

members:
  olga: owner
  adam: admin
  mia: member
  vera: viewer
  carl: [{role: client, scope: client:17}]
  dana: {roles: [admin], active: false}

---
# A workspace that enforces multi-factor authentication.
version: 1
product: secportal
tenant: demo-mfa
min_assurance: 2

members:
  olga: owner
