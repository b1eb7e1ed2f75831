# yaml-language-server: $schema=../../schema/policy.json
version: 1
product: veriproof
tenant: demo

scopes:
  engagement:soc2: {}
  engagement:hipaa: {}

members:
  alice: CustomerAdmin
  cora: CustomerComplianceOfficer
  ben: CustomerBusinessOwner
  vic: CustomerViewer
  # An outside auditor, assigned to one engagement. An earlier assignment has ended.
  aude:
    - CustomerAuditor
    - {role: EngagementAuditor, scope: engagement:soc2}
    - {role: EngagementAuditor, scope: engagement:hipaa, until: 2025-06-30T00:00:00Z}

# Warnings of `rolegate validate` that are intended.
acknowledge:
  - {warning: expired, about: [aude]}
