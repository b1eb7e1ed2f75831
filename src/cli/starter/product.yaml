# yaml-language-server: $schema=.schema/policy.json
# A product: what can be done in it, and the roles that bundle that.
version: 1
product: notes
description: A starter product. Rename it and make it yours.

permissions:
  note:view: Read notes
  note:edit: Write and change notes
  note:delete: {description: Remove a note, audited: true}
  team:manage: Invite and remove members, and change their roles

roles:
  viewer:
    permissions: [note:view]
  editor:
    inherits_from: [viewer]
    permissions: [note:edit]
  admin:
    inherits_from: [editor]
    permissions: ["note:*", team:manage] # a pattern needs quotes
    assigns: [viewer, editor, admin] # the roles that an admin may hand out
    holders: {min: 1} # a tenant always has an admin

membership:
  default_role: viewer

administration:
  members: team:manage
  roles: team:manage
  view: team:manage
  audit: team:manage
