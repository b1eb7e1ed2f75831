# yaml-language-server: $schema=.schema/policy.json
# A tenant: one customer of the product, and who holds which role there.
version: 1
product: notes
tenant: demo

scopes:
  folder:work: {}
  folder:plans: {parent: folder:work}

members:
  ann: admin
  bob: editor
  # A grant at a scope covers that scope and all below it.
  cy: [viewer, {role: editor, scope: folder:work}]
