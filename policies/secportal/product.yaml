# yaml-language-server: $schema=../../schema/policy.json
# SecPortal: a ladder of four workspace roles, one each, with a single owner at the top.
# Copy this model for a product whose roles each add to the one below.
version: 1
product: secportal
description: Security testing workspaces, with a portal for their clients.

permissions:
  view_data: {category: Reading, description: "Read engagements, findings, scans and documents"}
  create_client: {category: Clients, description: Add a client record}
  edit_client: {category: Clients, description: Change a client record}
  delete_client: {category: Clients, description: Remove a client and all that is filed under it, audited: true}
  create_engagement: {category: Engagements, description: Start an engagement}
  edit_engagement: {category: Engagements, description: Change an engagement}
  delete_engagement: {category: Engagements, description: Remove an engagement and its evidence, audited: true}
  create_finding: {category: Findings, description: Record a finding}
  edit_finding: {category: Findings, description: Change a finding}
  delete_finding: {category: Findings, description: Remove a finding}
  bulk_import: {category: Documents, description: Import findings from a scanner's export}
  upload_document: {category: Documents, description: Attach a document}
  delete_document: {category: Documents, description: Remove a document}
  create_invoice: {category: Invoices, description: Draft an invoice}
  edit_invoice: {category: Invoices, description: Change an invoice}
  send_invoice: {category: Invoices, description: Send an invoice to a client}
  delete_invoice: {category: Invoices, description: Void an invoice, audited: true}
  ai_chat: {category: AI, description: Talk to the assistant}
  ai_reports: {category: AI, description: Have a report written}
  invite_client: {category: Portal and scanning, description: Give a client's staff access to the portal}
  manage_domains: {category: Portal and scanning, description: Verify the domains that may be scanned}
  initiate_scan: {category: Portal and scanning, description: Start a scan}
  manage_credentials: {category: Portal and scanning, description: Keep the logins that scans use, audited: true}
  manage_repos: {category: Portal and scanning, description: Connect code repositories}
  manage_team: {category: Team, description: Invite and remove members, audited: true}
  change_roles: {category: Team, description: Change a member's role, audited: true}
  workspace_settings: {category: Workspace, description: Change the workspace's settings, audited: true}
  billing: {category: Workspace, description: Manage the subscription, audited: true}

roles:
  viewer:
    description: Reads everything in the workspace, and changes nothing.
    permissions: [view_data]
    scoped: false # workspace roles are granted tenant-wide only

  member:
    description: Does the daily testing work.
    inherits_from: [viewer]
    # Names, not patterns: a permission added to the catalogue should not reach members by accident.
    permissions:
      - create_client
      - edit_client
      - create_engagement
      - edit_engagement
      - create_finding
      - edit_finding
      - delete_finding
      - bulk_import
      - upload_document
      - delete_document
      - create_invoice
      - edit_invoice
      - send_invoice
      - ai_chat
      - ai_reports
      - invite_client
      - manage_domains
      - initiate_scan
      - manage_credentials
      - manage_repos
    assigns: [client]
    scoped: false

  admin:
    description: Runs the team, and may remove what members may not.
    inherits_from: [member]
    permissions: [delete_client, delete_engagement, delete_invoice, manage_team, change_roles]
    assigns: [viewer, member, admin] # may promote someone to admin...
    manages: [viewer, member] # ...but may not act on them afterwards
    scoped: false

  owner:
    description: Holds the contract.
    inherits_from: [admin]
    permissions: [workspace_settings, billing]
    manages: [admin]
    # No role assigns `owner`, so the seat moves only when its holder transfers it.
    holders: {min: 1, max: 1}
    scoped: false

  client:
    description: Someone at a client, who reads what is filed under that client.
    permissions: [view_data]
    scoped: true # always granted at a scope, such as client:17
    single_scope: true # and at one only
    exclusive: true # never beside a workspace role
    final: true # and never promoted into one
    granted_with: invite_client # so a member may invite one without `manage_team`

membership:
  roles_per_member: one
  default_role: member
  may_leave: false # nobody removes themselves from the team

administration:
  members: manage_team
  roles: change_roles
  scopes: manage_team
  settings: workspace_settings
  view: manage_team
  audit: view_data

# Filing something is creating its scope below its parent, so a client's grant reaches it.
scope_types:
  client: {create: create_client, delete: delete_client}
  engagement: {create: create_engagement, delete: delete_engagement}
  finding: {create: create_finding, delete: delete_finding}

# Behind Envoy. Put your own hosts, issuer and routes here, and your issuer's public keys in
# keys.jwks (or name a `jwks_url`). That file is empty as shipped, so no token is trusted.
http:
  hosts: ["{tenant}.secportal.example"]
  tenant: host
  jwt:
    issuer: https://id.secportal.example
    audiences: [secportal]
    jwks_file: keys.jwks
    claims: {assurance: aal} # "aal2" after multi-factor sign-in
  routes:
    - {match: "GET /healthz", public: true}
    - {match: "GET /clients", permission: view_data}
    - {match: "POST /clients", permission: create_client}
    # With a scope, a grant on that one client is enough.
    - {match: "GET /clients/{id}", permission: view_data, scope: "client:{id}"}
    - {match: "PUT /clients/{id}", permission: edit_client, scope: "client:{id}"}
    - {match: "DELETE /clients/{id}", permission: delete_client, scope: "client:{id}"}
    - {match: "POST /clients/{id}/invitations", permission: invite_client, scope: "client:{id}"}
    - {match: "GET /clients/{id}/documents/{*path}", permission: view_data, scope: "client:{id}"}
    - {match: "PUT /clients/{id}/documents/{*path}", permission: upload_document, scope: "client:{id}"}
    - {match: "DELETE /clients/{id}/documents/{*path}", permission: delete_document, scope: "client:{id}"}
    - {match: "POST /engagements", permission: create_engagement}
    - {match: "GET /engagements/{id}", permission: view_data, scope: "engagement:{id}"}
    - {match: "PUT /engagements/{id}", permission: edit_engagement, scope: "engagement:{id}"}
    - {match: "DELETE /engagements/{id}", permission: delete_engagement, scope: "engagement:{id}"}
    - {match: "POST /findings", permission: create_finding}
    - {match: "POST /findings/import", permission: bulk_import}
    - {match: "GET /findings/{id}", permission: view_data, scope: "finding:{id}"}
    - {match: "PUT /findings/{id}", permission: edit_finding}
    - {match: "DELETE /findings/{id}", permission: delete_finding}
    - {match: "GET /documents/{*path}", permission: view_data}
    - {match: "PUT /documents/{*path}", permission: upload_document}
    - {match: "DELETE /documents/{*path}", permission: delete_document}
    - {match: "POST /invoices", permission: create_invoice}
    - {match: "PUT /invoices/{id}", permission: edit_invoice}
    - {match: "POST /invoices/{id}/send", permission: send_invoice}
    - {match: "DELETE /invoices/{id}", permission: delete_invoice}
    - {match: "POST /ai/chat", permission: ai_chat}
    - {match: "POST /ai/reports", permission: ai_reports}
    - {match: "POST /scans", permission: initiate_scan}
    - {match: "* /domains/{*rest}", permission: manage_domains}
    - {match: "* /credentials/{*rest}", permission: manage_credentials}
    - {match: "* /repos/{*rest}", permission: manage_repos}
    - {match: "* /settings", permission: workspace_settings}
    - {match: "* /billing", permission: billing}

# Warnings of `rolegate validate` that are intended.
acknowledge:
  - {warning: default_not_least, because: People are invited to do the work.}
