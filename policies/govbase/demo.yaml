# yaml-language-server: $schema=../../schema/policy.json
version: 1
product: govbase
tenant: demo

scopes:
  project:api: {}
  project:web: {}

members:
  owen: owner
  amir: administrator
  audrey: auditor
  dev: developer
  val: viewer
  pipeline: service_account
