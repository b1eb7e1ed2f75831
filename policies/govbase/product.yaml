# yaml-language-server: $schema=../../schema/policy.json
# GovBase: roles that inherit, and service accounts that act only through API keys.
# Copy this model for a product that machines call as well as people.
version: 1
product: govbase
description: Compliance evidence and policy enforcement for hosted tenants.

permissions:
  dashboard:read: {category: Reading, description: See the dashboard}
  summary:read: {category: Reading, description: Read summaries}
  runs:read: {category: Reading, description: Read a project's runs}
  compliance:read: {category: Reading, description: Read the compliance posture}
  exports:read: {category: Reading, description: Download exports, audited: true}
  audit_log:read: {category: Reading, description: Read the audit trail}
  view_all_projects: {category: Reading, description: Read other projects with a key that is limited to some}
  evidence:read: {category: Evidence, description: Read evidence}
  evidence:write: {category: Evidence, description: Submit evidence}
  ci:run: {category: Evidence, description: Run the gate from a pipeline}
  assessments:read: {category: Evidence, description: Read assessments}
  assessments:write: {category: Evidence, description: Start and change assessments}
  policies:read: {category: Policies, description: Read policies}
  policies:write: {category: Policies, description: Draft and change policies, audited: true}
  enforcement:write: {category: Policies, description: Change which policies block a promotion, audited: true}
  integrations:write: {category: Administration, description: Set up integrations}
  projects:write: {category: Administration, description: Add and remove projects}
  users:invite: {category: Administration, description: Invite and remove users, audited: true}
  roles:assign: {category: Administration, description: Grant and revoke roles, audited: true}
  api_keys:manage: {category: Administration, description: "Make, rotate and revoke API keys", audited: true}
  settings:write: {category: Administration, description: Change the tenant's settings, audited: true}
  billing:manage: {category: Ownership, description: Manage billing, audited: true}
  tenant:delete: {category: Ownership, description: Ask for the tenant to be deleted, audited: true}

roles:
  viewer:
    description: Reads the dashboard and summaries.
    permissions: [dashboard:read, summary:read]

  developer:
    description: Submits evidence, by hand or from a pipeline.
    inherits_from: [viewer]
    permissions: [evidence:write, runs:read, ci:run]

  auditor:
    description: Reads everything, and writes nothing.
    inherits_from: [viewer]
    permissions: ["*:read", view_all_projects]

  administrator:
    description: Runs policies, integrations, users and keys.
    inherits_from: [developer, auditor]
    permissions: ["*:write", users:invite, roles:assign, api_keys:manage]
    assigns: [viewer, developer, auditor, administrator, service_account]
    scoped: false

  owner:
    description: An administrator who also holds the account.
    inherits_from: [administrator]
    permissions: [billing:manage, tenant:delete]
    assigns: [owner]
    holders: {min: 1}
    scoped: false

  service_account:
    description: A pipeline or another program.
    permissions: [evidence:write, compliance:read, summary:read, runs:read, ci:run]
    keys_only: true # gives nothing to a subject that is named by id
    exclusive: true

membership:
  default_role: viewer

administration:
  members: users:invite
  roles: roles:assign
  scopes: projects:write
  api_keys: api_keys:manage
  settings: settings:write
  delete_tenant: tenant:delete
  view: users:invite
  audit: audit_log:read

api_keys:
  max_age: 90d
  # A key that is limited to some projects may read the others if its member sees them all.
  beyond_allowlist: {needs: view_all_projects, permissions: ["*:read"]}

# In tenants that switch it on, a change of enforcement needs a second owner or administrator.
# So does granting a role. Otherwise one person could approve with a second account of their own.
dual_control:
  permissions: [enforcement:write, roles:assign]
  approvers: [owner, administrator]

# Behind Envoy, with the tenant in the path. keys.jwks is empty as shipped, so no token is trusted.
http:
  hosts: [api.govbase.example]
  tenant: path
  jwt:
    issuer: https://auth.govbase.example
    audiences: [authenticated]
    jwks_file: keys.jwks
    claims: {assurance: aal}
  routes:
    - {match: "GET /healthz", public: true}
    - {match: "GET /api/me", authenticated: true} # in no tenant: any good token will do
    - {match: "GET /api/tenants/{tenant}/assessments", permission: assessments:read}
    - {match: "POST /api/tenants/{tenant}/assessments", permission: assessments:write}
    - {match: "GET /api/tenants/{tenant}/assessments/{id}", permission: assessments:read}
    - {match: "PUT /api/tenants/{tenant}/assessments/{id}", permission: assessments:write}
    - {match: "GET /api/tenants/{tenant}/dashboard", permission: dashboard:read}
    - {match: "GET /api/tenants/{tenant}/summary", permission: summary:read}
    - {match: "GET /api/tenants/{tenant}/compliance", permission: compliance:read}
    - {match: "GET /api/tenants/{tenant}/exports/{*file}", permission: exports:read}
    - {match: "GET /api/tenants/{tenant}/policies", permission: policies:read}
    - {match: "PUT /api/tenants/{tenant}/policies/{id}", permission: policies:write}
    - {match: "GET /api/tenants/{tenant}/projects/{slug}/runs", permission: runs:read, scope: "project:{slug}"}
    - {match: "POST /api/tenants/{tenant}/projects/{slug}/runs", permission: ci:run, scope: "project:{slug}"}
    - {match: "POST /api/tenants/{tenant}/projects/{slug}/evidence", permission: evidence:write, scope: "project:{slug}"}
    - {match: "* /api/tenants/{tenant}/billing", permission: billing:manage}
