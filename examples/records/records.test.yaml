# yaml-language-server: $schema=../../schema/test.json
version: 1
product: records
tests:
  - name: the role table
    table:
      roles: [employee, manager, clerk]
      permissions:
        record:view: [conditional, yes, conditional]
        record:edit: [conditional, conditional, conditional]
        record:delete: [conditional, conditional, conditional]
        directory:manage: [no, no, yes]
  - name: owners do all, and their department reads
    tenant: demo
    steps:
      - {subject: chen, scope: record:2, can: [record:view, record:edit, record:delete]}
      - {subject: bruno, scope: record:2, can: [record:view], cannot: [record:edit]}
      - {subject: bruno, scope: record:3, cannot: [record:view]}
      - {subject: amara, scope: record:2, can: [record:edit], cannot: [record:delete]}
  - name: a request describes a record that is not stored, and no other
    tenant: demo
    steps:
      - {subject: bruno, scope: record:99, resource: {owner: bruno}, can: [record:delete]}
      - {subject: bruno, scope: record:3, resource: {owner: bruno}, cannot: [record:delete]}
  - name: the clerk moves people and records, but not toward herself
    tenant: demo
    steps:
      - {actor: dara, act: SetAttributes, with: {member: bruno, attributes: {department: sales}}}
      - {subject: bruno, scope: record:3, can: [record:view]}
      - {actor: dara, act: SetAttributes, with: {member: dara, attributes: {department: legal}}, refused: SELF_ESCALATION}
      - {actor: dara, act: SetAttributes, with: {scope: record:5, attributes: {owner: dara}}, refused: SELF_ESCALATION}
