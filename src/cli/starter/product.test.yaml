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
