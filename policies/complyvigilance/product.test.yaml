# yaml-language-server: $schema=../../schema/test.json
version: 1
product: complyvigilance

tests:
  - name: the global roles
    table:
      roles:
        - admin
        - global_project_manager
        - global_project_viewer
        - global_user_manager
        - global_user_viewer
        - global_project_user_manager
        - ai_user
        - basic_user
      permissions:
        project:create:            [yes, yes, no,  no,  no,  no,  no,  no]
        project:view:              [yes, yes, yes, no,  no,  no,  no,  no]
        project:view_list:         [yes, yes, yes, no,  no,  no,  no,  no]
        project:update:            [yes, yes, no,  no,  no,  no,  no,  no]
        project:delete:            [yes, yes, no,  no,  no,  no,  no,  no]
        project_settings:view:     [yes, yes, yes, no,  no,  no,  no,  no]
        project_settings:update:   [yes, yes, no,  no,  no,  no,  no,  no]
        project_groups:create:     [yes, yes, no,  no,  no,  no,  no,  no]
        project_groups:view:       [yes, yes, yes, no,  no,  no,  no,  no]
        project_groups:view_list:  [yes, yes, yes, no,  no,  no,  no,  no]
        project_groups:update:     [yes, yes, no,  no,  no,  no,  no,  no]
        project_groups:delete:     [yes, yes, no,  no,  no,  no,  no,  no]
        scan:upload:               [yes, no,  no,  no,  no,  no,  no,  no]
        scan:trigger:              [yes, no,  no,  no,  no,  no,  no,  no]
        scan:view:                 [yes, yes, yes, no,  no,  no,  no,  no]
        user:create:               [yes, no,  no,  yes, no,  no,  no,  no]
        user:view:                 [yes, no,  no,  yes, yes, no,  no,  no]
        user:view_list:            [yes, no,  no,  yes, yes, no,  no,  no]
        user:update:               [yes, no,  no,  yes, no,  no,  no,  no]
        user:delete:               [yes, no,  no,  yes, no,  no,  no,  no]
        user_roles:create:         [yes, no,  no,  yes, no,  no,  no,  no]
        user_roles:view:           [yes, no,  no,  yes, no,  no,  no,  no]
        user_roles:view_list:      [yes, no,  no,  yes, no,  no,  no,  no]
        user_roles:update:         [yes, no,  no,  yes, no,  no,  no,  no]
        user_roles:delete:         [yes, no,  no,  yes, no,  no,  no,  no]
        user_actions:create:       [yes, no,  no,  yes, no,  no,  no,  no]
        user_actions:view:         [yes, no,  no,  yes, no,  no,  no,  no]
        user_actions:view_list:    [yes, no,  no,  yes, no,  no,  no,  no]
        user_actions:update:       [yes, no,  no,  yes, no,  no,  no,  no]
        user_actions:delete:       [yes, no,  no,  yes, no,  no,  no,  no]
        user_groups:create:        [yes, no,  no,  yes, no,  no,  no,  no]
        user_groups:view:          [yes, no,  no,  yes, yes, no,  no,  no]
        user_groups:view_list:     [yes, no,  no,  yes, no,  no,  no,  no]
        user_groups:update:        [yes, no,  no,  yes, no,  no,  no,  no]
        user_groups:delete:        [yes, no,  no,  yes, no,  no,  no,  no]
        project_user_group:view:   [yes, no,  no,  yes, no,  yes, no,  no]
        project_user_group:manage: [yes, no,  no,  yes, no,  no,  no,  no]
        token:create:              [yes, yes, yes, yes, no,  yes, yes, yes]
        token:view:                [yes, yes, yes, yes, yes, yes, yes, no]
        token:view_list:           [yes, no,  no,  yes, no,  no,  no,  no]
        token:delete:              [yes, yes, yes, yes, no,  yes, yes, no]
        optimus:use:               [yes, no,  no,  no,  no,  no,  yes, no]
        docs:view:                 [yes, no,  no,  no,  no,  no,  no,  yes]
        profile:view:              [yes, no,  no,  no,  no,  no,  no,  yes]
        demo:request:              [yes, no,  no,  no,  no,  no,  no,  yes]
        audit_log:view:            [yes, no,  no,  no,  no,  no,  no,  no]
        platform:configure:        [yes, no,  no,  no,  no,  no,  no,  no]

  - name: the roles that are granted at a project
    table:
      roles: [project_viewer, project_manager, project_user_manager, global_project_scanner]
      permissions:
        project:create:            [no,  yes, no,  no]
        project:view:              [yes, yes, no,  yes]
        project:view_list:         [yes, yes, no,  no]
        project:update:            [no,  yes, no,  no]
        project:delete:            [no,  yes, no,  no]
        project_settings:view:     [yes, yes, no,  no]
        project_settings:update:   [no,  yes, no,  no]
        project_groups:create:     [no,  yes, no,  no]
        project_groups:view:       [yes, yes, no,  no]
        project_groups:view_list:  [yes, yes, no,  no]
        project_groups:update:     [no,  yes, no,  no]
        project_groups:delete:     [no,  yes, no,  no]
        scan:upload:               [no,  no,  no,  yes]
        scan:trigger:              [no,  no,  no,  yes]
        scan:view:                 [yes, yes, no,  no]
        project_user_group:view:   [no,  no,  yes, no]
        project_user_group:manage: [no,  no,  yes, no]
        token:create:              [no,  no,  no,  yes]
        token:view:                [no,  no,  no,  yes]
        token:delete:              [no,  no,  no,  yes]

  - name: global and local roles add up
    tenant: demo
    steps:
      - {subject: pat, scope: project:checkout, can: [project:view, project:update]}
      - {subject: pat, scope: project:ios, can: [project:view], cannot: [project:update]}

  - name: a project user manager works in the assigned project only
    tenant: demo
    steps:
      - {actor: uma, act: GrantRole, with: {member: tom, role: project_viewer, scope: project:checkout}}
      - actor: uma
        act: GrantRole
        with: {member: tom, role: project_viewer, scope: project:ledger}
        refused: ACTOR_NOT_PERMITTED
      - actor: uma
        act: GrantRole
        with: {member: uma, role: project_manager, scope: project:checkout}
        refused: SELF_ESCALATION

  - name: the global user manager makes no admin
    tenant: demo
    steps:
      - {actor: gus, act: GrantRole, with: {member: tom, role: admin}, refused: ROLE_NOT_ASSIGNABLE}

  - name: a project manager creates and deletes child projects, and no others
    tenant: demo
    steps:
      - {actor: pat, act: CreateScope, with: {scope: project:refunds, parent: project_group:payments}}
      - {subject: pat, scope: project:refunds, can: [project:update]}
      - {actor: pat, act: DeleteScope, with: {scope: project:refunds}}
      - actor: pat
        act: CreateScope
        with: {scope: project:android, parent: project_group:mobile}
        refused: ACTOR_NOT_PERMITTED
      - {actor: pat, act: DeleteScope, with: {scope: project:ios}, refused: ACTOR_NOT_PERMITTED}
      - {actor: pat, act: ListMembers, with: {scope: project:checkout}, refused: ACTOR_NOT_PERMITTED}

  - name: the directory of users needs user:view_list
    tenant: demo
    steps:
      - {actor: gus, act: AddMember, with: {member: val, role: global_user_viewer}}
      - {actor: gus, act: AddMember, with: {member: pia, role: global_project_user_manager}}
      - {actor: val, act: ListMembers, lists: [ada, ci-bot, gus, pat, pia, tom, uma, val]}
      - {actor: val, act: ListGroups, lists: [mobile-team]}
      - {actor: val, act: ListDeclaredScopes, refused: ACTOR_NOT_PERMITTED}
      - {actor: pia, act: ListMembers, refused: ACTOR_NOT_PERMITTED}
      - {actor: pia, act: ExportTenant, refused: ACTOR_NOT_PERMITTED}
      - {actor: pia, act: ListMembers, with: {scope: project:ledger}, lists: [ci-bot]}

  - name: a project user manager brings nobody into the tenant
    tenant: demo
    steps:
      - actor: uma
        act: AddMember
        with: {member: new, role: project_viewer, scope: project:checkout}
        refused: ACTOR_NOT_PERMITTED
      - actor: uma
        act: CreateInvitation
        with: {invitee: new@example.com, role: project_viewer, scope: project:checkout}
        refused: ACTOR_NOT_PERMITTED

  - name: a project's member list has those who are assigned above it
    tenant: demo
    steps:
      - {actor: uma, act: ListMembers, with: {scope: project:checkout, with_inherited: true}, lists: [pat, uma]}
      - {actor: gus, act: ListGroups, with: {scope: project:ios, with_inherited: true}, lists: [mobile-team]}

  - name: those with project:view_list list the projects
    tenant: demo
    steps:
      - {actor: gus, act: GrantRole, with: {member: uma, role: global_project_manager}}
      - actor: uma
        act: ListDeclaredScopes
        lists: [project:checkout, project:ios, project:ledger, project_group:mobile, project_group:payments]
      - {actor: tom, act: ListDeclaredScopes, refused: ACTOR_NOT_PERMITTED}
      - {actor: tom, act: ListDeclaredScopes, with: {scope: project_group:mobile}, lists: [project:ios, project_group:mobile]}

  - name: members make tokens of their own
    tenant: demo
    steps:
      - {actor: tom, act: CreateApiKey, with: {permissions: [docs:view]}, save_as: token}
      - {subject: $token, can: [docs:view]}
      - {actor: tom, act: CreateApiKey, with: {member: ada, permissions: [docs:view]}, refused: TARGET_NOT_MANAGED}
      - {actor: ci-bot, act: CreateApiKey, with: {permissions: [scan:upload], scopes: [project:ledger]}, save_as: ci}
      - {subject: $ci, scope: project:ledger, can: [scan:upload]}
