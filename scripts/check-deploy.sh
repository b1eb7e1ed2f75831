#!/usr/bin/env bash
# Checks the files in deploy/ with their own tools. No container is run.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/tools.sh
if ! command -v promtool >/dev/null; then
  unpack prometheus
  PATH=$PATH:$tools/prometheus/usr/bin
fi

envoy --mode validate --log-level error --config-path deploy/envoy.yaml
hadolint deploy/Dockerfile
kubernetes-validate --strict deploy/kubernetes/*.yaml
check-jsonschema --builtin-schema compose-spec deploy/compose.yaml
promtool check rules deploy/alerts.yaml
