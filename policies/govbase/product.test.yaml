# yaml-language-server: $schema=../../schema/test.json
version: 1
product: govbase

tests:
  - name: the role table
    table:
      roles: [viewer, developer, auditor, administrator, owner, service_account]
      permissions:
        dashboard:read:     [yes, yes, yes, yes, yes, no]
        summary:read:       [yes, yes, yes, yes, yes, yes]
        runs:read:          [no,  yes, yes, yes, yes, yes]
        compliance:read:    [no,  no,  yes, yes, yes, yes]
        exports:read:       [no,  no,  yes, yes, yes, no]
        audit_log:read:     [no,  no,  yes, yes, yes, no]
        view_all_projects:  [no,  no,  yes, yes, yes, no]
        evidence:read:      [no,  no,  yes, yes, yes, no]
        evidence:write:     [no,  yes, no,  yes, yes, yes]
        ci:run:             [no,  yes, no,  yes, yes, yes]
        assessments:read:   [no,  no,  yes, yes, yes, no]
        assessments:write:  [no,  no,  no,  yes, yes, no]
        policies:read:      [no,  no,  yes, yes, yes, no]
        policies:write:     [no,  no,  no,  yes, yes, no]
        enforcement:write:  [no,  no,  no,  yes, yes, no]
        integrations:write: [no,  no,  no,  yes, yes, no]
        projects:write:     [no,  no,  no,  yes, yes, no]
        users:invite:       [no,  no,  no,  yes, yes, no]
        roles:assign:       [no,  no,  no,  yes, yes, no]
        api_keys:manage:    [no,  no,  no,  yes, yes, no]
        settings:write:     [no,  no,  no,  yes, yes, no]
        billing:manage:     [no,  no,  no,  no,  yes, no]
        tenant:delete:      [no,  no,  no,  no,  yes, no]

  - name: a service account acts only through a key, in the key's projects
    tenant: demo
    steps:
      - {subject: pipeline, cannot: [ci:run]}
      - actor: amir
        act: CreateApiKey
        with: {member: pipeline, permissions: [ci:run], scopes: [project:api]}
        save_as: key
      - {subject: $key, scope: project:api, can: [ci:run]}
      - {subject: $key, scope: project:web, cannot: [ci:run], reason: KEY_NOT_PERMITTED}

  - name: under dual control, a change of enforcement needs a second person
    tenant: demo
    steps:
      - {actor: amir, act: UpdateTenant, with: {dual_control: true}}
      - {subject: amir, cannot: [enforcement:write], reason: APPROVAL_REQUIRED}
      - {actor: amir, act: RequestApproval, with: {permission: enforcement:write, digest: v2}, save_as: request}
      - {actor: amir, act: Approve, with: {id: $request}, refused: OWN_REQUEST}
      - {actor: owen, act: Approve, with: {id: $request}}
      - {actor: amir, act: ConsumeApproval, with: {id: $request, permission: enforcement:write, digest: v2}}

  - name: under dual control, nobody brings in a second account to approve with
    tenant: demo
    steps:
      - {actor: amir, act: UpdateTenant, with: {dual_control: true}}
      - {actor: amir, act: CreateInvitation, with: {invitee: amir2, role: administrator}, refused: APPROVAL_REQUIRED}
      - {actor: amir, act: AddMember, with: {member: amir2, role: administrator}, refused: APPROVAL_REQUIRED}
      - {actor: amir, act: AddMember, with: {member: amir2}}
      - {actor: amir, act: SetRole, with: {member: amir2, role: administrator}, refused: APPROVAL_REQUIRED}

  - name: /api/me and assessments have routes
    tenant: demo
    steps:
      - {subject: stranger, can: [GET /api/me]}
      - subject: audrey
        can: [GET /api/tenants/demo/assessments/7]
        cannot: [POST /api/tenants/demo/assessments]
      - {subject: amir, can: [POST /api/tenants/demo/assessments]}
      - {subject: amir, cannot: [GET /api/tenants/other/assessments], reason: NO_TENANT}

  - name: only an owner deletes the tenant
    tenant: demo
    steps:
      - {actor: amir, act: DeleteTenant, refused: ACTOR_NOT_PERMITTED}
      - {actor: owen, act: DeleteTenant}
      - {subject: owen, cannot: [summary:read], reason: UNKNOWN_TENANT}
