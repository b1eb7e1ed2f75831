version: 1
product: agency
description: Clients, their projects and their invoices.
permissions:
  client:view: {category: Clients, description: See a client and its projects}
  client:edit: {category: Clients, description: Change a client's details}
  client:delete: {category: Clients, description: Delete a client for good}
  invoice:view: {category: Money, description: Read invoices}
  invoice:pay: {category: Money, description: Pay an invoice}
  team:view: {category: Team, description: See the team}
  team:manage: {category: Team, description: "Invite people, and change their roles"}
roles:
  viewer: {permissions: [client:view, team:view]}
  editor:
    inherits_from: [viewer]
    permissions: [client:edit]
    conditional: [{permissions: [invoice:view], when: resource.owner == subject.id}]
  accountant: {inherits_from: [viewer], permissions: ["invoice:*"]}
  admin:
    inherits_from: [editor, accountant]
    permissions: [client:delete, team:manage]
    assigns: [viewer, editor, accountant, admin, robot]
  owner: {description: Holds the account., inherits_from: [admin, viewer], holders: {min: 1, max: 1}}
  robot: {permissions: [client:view], keys_only: true}
tiers:
  free: {seats: 3, except: ["invoice:pay"]}
  enterprise: {}
membership:
  {default_role: viewer, default_tier: enterprise, while_suspended: [invoice:view], custom_roles: {tiers: [enterprise]}}
directories: {assigns: [editor], manages: [viewer, editor]}
links: {assigns: [editor]}
administration:
  members: team:manage
  roles: team:manage
  groups: team:manage
  scopes: team:manage
  attributes: team:manage
  custom_roles: team:manage
  api_keys: team:manage
  settings: team:manage
  directories: team:manage
  links: team:manage
  view: team:view
api_keys: {max_age: 90d}
dual_control: {permissions: [invoice:pay], approvers: [owner, admin]}
http:
  hosts: ["{tenant}.agency.example"]
  tenant: host
  cors_preflight: true
  routes:
    - {match: "GET /healthz", public: true}
    - {match: "GET /clients/{id}", permission: client:view, scope: "client:{id}", allow: [encoded_slash]}
    - {match: "DELETE /clients/{id}", permission: client:delete, scope: "client:{id}"}
    - {match: "* /team/{*rest}", permission: team:manage}
---
version: 1
product: plain
permissions: [use]
roles: {user: {permissions: [use]}}
---
version: 1
product: agency
tenant: demo
members: {olga: owner}
