apiVersion: v2
name: notes
description: An example of an app's chart, with Envoy and a rolegate follower in each pod
version: 0.1.0
dependencies:
  - {name: rolegate, version: 0.1.0, repository: "file://../rolegate"}
