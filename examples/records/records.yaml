# yaml-language-server: $schema=../../schema/policy.json
# Who may touch a record depends on who owns it, and on which department it belongs to.
version: 1
product: records
permissions:
  record:view: Read a record
  record:edit: Change a record
  record:delete: Remove a record
  directory:manage: Set owners and departments
roles:
  employee:
    conditional:
      - permissions: ["record:*"]
        when: resource.owner == subject.id
      - permissions: [record:view]
        when: resource.department == subject.department
  manager:
    inherits_from: [employee]
    permissions: [record:view]
    conditional:
      - permissions: [record:edit]
        when: resource.department == subject.department
  clerk:
    inherits_from: [employee]
    permissions: [directory:manage]
    manages: [employee, manager]
administration: {attributes: directory:manage, view: directory:manage}
---
version: 1
product: records
tenant: demo
members:
  amara: {roles: [manager], attributes: {department: legal}}
  bruno: {roles: [employee], attributes: {department: legal}}
  chen: {roles: [employee], attributes: {department: sales}}
  dara: {roles: [clerk], attributes: {department: office}}
  eli: employee
scopes:
  record:1: {attributes: {owner: bruno, department: legal}}
  record:2: {attributes: {owner: chen, department: legal}}
  record:3: {attributes: {owner: chen, department: sales}}
  record:4: {attributes: {owner: amara, department: sales}}
  record:5: {attributes: {owner: eli}}
