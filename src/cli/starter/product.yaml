# yaml-language-server: $schema=.schema/policy.json
# A product: what can be done in it, and the roles that bundle that.
version: 1
product: notes
description: A starter product. Rename it and make it yours.

permissions:
  note:view: Read notes
  note:edit: Write and change notes
  note:delete: {description: Remove a note, audited: true}
  team:view: See who is in the team
  team:manage: Invite and remove members, and change their roles

roles:
  viewer:
    permissions: [note:view, team:view]
  editor:
    inherits_from: [viewer]
    permissions: [note:edit]
  admin:
    inherits_from: [editor]
    permissions: ["note:*", team:manage] # a pattern needs quotes
    assigns: [viewer, editor, admin] # the roles that an admin may hand out
    holders: {min: 1} # a tenant always has an admin

membership:
  default_role: viewer # of an invitation that names none
  refuse_lookalikes: true # no `Bob` beside `bob`

# The permission that each kind of write or list needs. Nobody may make one that is left out.
administration:
  members: team:manage
  roles: team:manage
  groups: team:manage
  scopes: team:manage
  settings: team:manage
  delete_tenant: team:manage
  view: team:view
  audit: team:manage

# For scopes named folder:…
scope_types:
  folder: {create: note:edit, delete: note:delete}
