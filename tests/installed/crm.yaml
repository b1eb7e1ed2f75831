version: 1
product: crm
permissions: [data:view, data:edit, project:create, team:view, team:manage]
roles:
  member:
    permissions: [data:view, team:view, project:create]
    conditional: [{permissions: [data:edit], when: resource.team == subject.team}]
  lead: {permissions: [data:edit], scoped: true}
  admin: {permissions: ["*"], assigns: [member, lead, admin]}
  owner: {inherits_from: [admin], holders: {min: 1, max: 1}}
membership: {default_role: member}
administration:
  {members: team:manage, roles: team:manage, attributes: team:manage, api_keys: team:manage, view: team:view, audit: team:manage}
scope_types:
  project: {create: project:create, creator_role: lead}
