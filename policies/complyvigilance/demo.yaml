# yaml-language-server: $schema=../../schema/policy.json
version: 1
product: complyvigilance
tenant: demo

scopes:
  project_group:payments: {}
  project:checkout: {parent: project_group:payments}
  project:ledger: {parent: project_group:payments}
  project_group:mobile: {}
  project:ios: {parent: project_group:mobile}

groups:
  mobile-team:
    description: All who work on the apps.
    members: [tom]
    roles: [{role: project_viewer, scope: project_group:mobile}]

members:
  ada: admin
  gus: global_user_manager
  tom: basic_user
  # Reads every project through a global role, and manages one group through a local one.
  pat: [global_project_viewer, {role: project_manager, scope: project_group:payments}]
  uma: [{role: project_user_manager, scope: project:checkout}]
  ci-bot: [{role: global_project_scanner, scope: project:ledger}]
