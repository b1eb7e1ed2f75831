#!/usr/bin/env bash
# Fails if proto/ would break a client of the last release.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/tools.sh

before=$(mktemp -d)
trap 'rm -r "$before"' EXIT
unpack_release "$before"
buf breaking --against "$before"
