# yaml-language-server: $schema=../../schema/policy.json
version: 1
product: sovereign
tenant: demo
tier: sovereign # one of the tiers that may have custom roles

custom_roles:
  forms_reviewer: {title: Read-only forms reviewer, inherits_from: [member], permissions: [forms:view]}
  security_investigator:
    {title: Security investigator, inherits_from: [auditor], permissions: [public_sessions:view]}
  support_engineer: {title: Support engineer, inherits_from: [member], permissions: [classifications:view]}

members:
  astrid: admin
  aldo: auditor
  max: member
  fran: forms_reviewer
  ines: security_investigator
  sam: support_engineer
