# yaml-language-server: $schema=../../schema/test.json
version: 1
product: sovereign

tenants:
  standard: {tier: standard, members: {ann: admin, bob: admin}}

tests:
  - name: the role table
    table:
      roles: [member, auditor, admin]
      permissions:
        workspace:use:          [yes, no,  yes]
        organization:view:      [yes, yes, yes]
        organization:edit:      [no,  no,  yes]
        members:view:           [yes, yes, yes]
        members:invite:         [no,  no,  yes]
        members:deactivate:     [no,  no,  yes]
        members:change_role:    [no,  no,  yes]
        roles:manage:           [no,  no,  yes]
        audit_log:view:         [no,  yes, yes]
        forms:view:             [no,  yes, yes]
        forms:manage:           [no,  no,  yes]
        classifications:view:   [no,  yes, yes]
        classifications:manage: [no,  no,  yes]
        public_sessions:view:   [no,  no,  yes]
        public_sessions:manage: [no,  no,  yes]

  - name: custom roles need the tier
    tenant: standard
    steps:
      - {actor: ann, act: PutCustomRole, with: {name: reviewer, permissions: [forms:view]}, refused: TIER}

  - name: a custom role adds to what it inherits
    tenant: demo
    steps:
      - {subject: fran, can: [workspace:use, forms:view], cannot: [forms:manage]}
      - {actor: astrid, act: PutCustomRole, with: {name: auditor, permissions: ["*"]}, refused: SYSTEM_ROLE}

  - name: an admin deactivates another admin, and never themselves
    tenant: standard
    steps:
      - {actor: ann, act: DeactivateMember, with: {member: ann}, refused: SELF_REMOVAL}
      - {actor: ann, act: DeactivateMember, with: {member: bob}}
      - {subject: bob, cannot: [workspace:use], reason: DEACTIVATED}
