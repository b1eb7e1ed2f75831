# yaml-language-server: $schema=../../schema/test.json
version: 1
product: secportal

tests:
  - name: the role table
    table:
      roles: [viewer, member, admin, owner, client]
      permissions:
        view_data:          [yes, yes, yes, yes, yes]
        create_client:      [no,  yes, yes, yes, no]
        edit_client:        [no,  yes, yes, yes, no]
        delete_client:      [no,  no,  yes, yes, no]
        create_engagement:  [no,  yes, yes, yes, no]
        edit_engagement:    [no,  yes, yes, yes, no]
        delete_engagement:  [no,  no,  yes, yes, no]
        create_finding:     [no,  yes, yes, yes, no]
        edit_finding:       [no,  yes, yes, yes, no]
        delete_finding:     [no,  yes, yes, yes, no]
        bulk_import:        [no,  yes, yes, yes, no]
        upload_document:    [no,  yes, yes, yes, no]
        delete_document:    [no,  yes, yes, yes, no]
        create_invoice:     [no,  yes, yes, yes, no]
        edit_invoice:       [no,  yes, yes, yes, no]
        send_invoice:       [no,  yes, yes, yes, no]
        delete_invoice:     [no,  no,  yes, yes, no]
        ai_chat:            [no,  yes, yes, yes, no]
        ai_reports:         [no,  yes, yes, yes, no]
        invite_client:      [no,  yes, yes, yes, no]
        manage_domains:     [no,  yes, yes, yes, no]
        initiate_scan:      [no,  yes, yes, yes, no]
        manage_credentials: [no,  yes, yes, yes, no]
        manage_repos:       [no,  yes, yes, yes, no]
        manage_team:        [no,  no,  yes, yes, no]
        change_roles:       [no,  no,  yes, yes, no]
        workspace_settings: [no,  no,  no,  yes, no]
        billing:            [no,  no,  no,  yes, no]

  - name: a client sees only its own record
    tenant: demo
    steps:
      - {subject: carl, scope: engagement:spring-pentest, can: [view_data]}
      - {subject: carl, scope: client:18, cannot: [view_data]}
      - {actor: mia, act: AddMember, with: {member: cleo, role: client, scope: client:18}}
      - {actor: adam, act: GrantRole, with: {member: cleo, role: viewer}, refused: EXCLUSIVE}

  - name: multi-factor comes before any role
    tenant: demo-mfa
    steps:
      - {subject: olga, assurance: 1, cannot: [view_data], reason: ASSURANCE_TOO_LOW}
      - {subject: olga, assurance: 2, can: [view_data]}

  - name: an admin promotes up to admin, and no further
    tenant: demo
    steps:
      - {actor: adam, act: SetRole, with: {member: mia, role: owner}, refused: ROLE_NOT_ASSIGNABLE}
      - {actor: adam, act: SetRole, with: {member: mia, role: admin}}
      - {actor: adam, act: RemoveMember, with: {member: mia}, refused: TARGET_NOT_MANAGED}

  - name: the owner's seat moves in one step
    tenant: demo
    steps:
      - {actor: olga, act: TransferRole, with: {member: adam, role: owner, step_down_to: admin}}
      - {subject: adam, can: [billing]}
      - {subject: olga, cannot: [billing]}

  - name: a member files a client, an engagement and a finding, and deletes only the finding
    tenant: demo
    steps:
      - {actor: mia, act: CreateScope, with: {scope: client:19}}
      - {actor: mia, act: CreateScope, with: {scope: engagement:audit, parent: client:19}}
      - {actor: mia, act: CreateScope, with: {scope: finding:1, parent: engagement:audit}}
      - {actor: vera, act: CreateScope, with: {scope: client:20}, refused: ACTOR_NOT_PERMITTED}
      - {actor: mia, act: DeleteScope, with: {scope: finding:1}}
      - {actor: mia, act: DeleteScope, with: {scope: engagement:audit}, refused: ACTOR_NOT_PERMITTED}
      - {actor: adam, act: DeleteScope, with: {scope: engagement:audit}}

  - name: a client reads its own findings and documents through the routes
    tenant: demo
    steps:
      - {actor: mia, act: CreateScope, with: {scope: finding:1, parent: engagement:spring-pentest}}
      - {actor: mia, act: CreateScope, with: {scope: finding:2, parent: client:18}}
      - subject: carl
        can: [GET /findings/1, GET /clients/17/documents/reports/spring.pdf]
        cannot: [GET /findings/2, PUT /findings/1, GET /clients/18/documents/a.pdf, GET /documents/a.pdf, GET /clients]

  - name: no path leads from the client role into the others
    tenant: demo
    steps:
      - {actor: adam, act: SetRole, with: {member: carl, role: admin}, refused: EXCLUSIVE}
      - {actor: olga, act: TransferRole, with: {member: carl, role: owner, step_down_to: admin}, refused: EXCLUSIVE}
      - actor: olga
        act: BatchWrite
        with:
          writes:
            - revoke_role: {member: carl, role: client, scope: client:17}
            - grant_role: {member: carl, role: viewer}
        refused: EXCLUSIVE
      - {actor: adam, act: RemoveMember, with: {member: carl}}

  - name: nobody leaves by themselves
    tenant: demo
    steps:
      - {actor: mia, act: Leave, refused: SELF_REMOVAL}
      - {actor: adam, act: RemoveMember, with: {member: mia}}

  - name: a portal user has one client
    tenant: demo
    steps:
      - {actor: mia, act: GrantRole, with: {member: carl, role: client, scope: client:18}, refused: SCOPED}
      - {subject: carl, scope: client:18, cannot: [view_data]}

  - name: an admin deletes a client with all that hangs off it
    tenant: demo
    steps:
      - {actor: mia, act: DeleteScope, with: {scope: client:17, recursive: true}, refused: ACTOR_NOT_PERMITTED}
      - {actor: adam, act: DeleteScope, with: {scope: client:17}, refused: SCOPE_TREE}
      - {actor: adam, act: DeleteScope, with: {scope: client:17, recursive: true}}
      - {subject: carl, scope: engagement:spring-pentest, cannot: [view_data], reason: NOT_A_MEMBER}
      - {actor: adam, act: DeleteScope, with: {scope: engagement:spring-pentest}, refused: NOT_FOUND}
