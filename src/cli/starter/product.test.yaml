# yaml-language-server: $schema=.schema/test.json
# What must stay true of the product. `rolegate test` runs this; the server does not read it.
version: 1
product: notes

tests:
  - name: the role table
    table:
      roles: [viewer, editor, admin]
      permissions:
        note:view: [yes, yes, yes]
        note:edit: [no, yes, yes]
        note:delete: [no, no, yes]
        team:view: [yes, yes, yes]
        team:manage: [no, no, yes]

  - name: a grant on a folder reaches the folders in it
    tenant: demo
    steps:
      - {subject: cy, scope: folder:plans, can: [note:edit]}
      - {subject: cy, can: [note:view], cannot: [note:edit]}

  - name: the last admin stays
    tenant: demo
    steps:
      - {actor: ann, act: SetRole, with: {member: ann, role: viewer}, refused: HOLDERS_MIN}

  - name: a team page
    tenant: demo
    steps:
      - {actor: ann, act: CreateInvitation, with: {invitee: dee@example.com}, save_as: secret}
      - {actor: dee, act: AcceptInvitation, with: {secret: $secret}}
      - {actor: dee, act: ListMembers, lists: [ann, bob, cy, dee]}
      - {actor: ann, act: SetRole, with: {member: dee, role: editor, keep_scoped: true}}
      - {actor: dee, act: CreateScope, with: {scope: folder:ideas}}
      - {actor: dee, act: Leave}
