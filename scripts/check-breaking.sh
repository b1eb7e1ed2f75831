#!/usr/bin/env bash
# Fails if proto/ would break a client of any release.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/tools.sh

before=$(mktemp -d)
trap 'rm -r "$before"' EXIT
for commit in "${releases[@]}"; do
  mkdir "$before/$commit"
  unpack_release "$before/$commit" "$commit"
  buf breaking --against "$before/$commit"
done
