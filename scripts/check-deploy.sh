#!/usr/bin/env bash
# Checks the files in deploy/ and the release workflow with their own tools. No container is run.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/tools.sh
prometheus_tools
kubernetes_tools

envoy --mode validate --log-level error --config-path deploy/envoy.yaml
hadolint deploy/Dockerfile
check-jsonschema --builtin-schema compose-spec deploy/compose.yaml
promtool check rules deploy/alerts.yaml
actionlint .github/workflows/*.yml
