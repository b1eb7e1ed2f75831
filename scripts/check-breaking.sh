#!/usr/bin/env bash
# Fails if proto/ would break a client of the last release.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/tools.sh

released=7b29bd2f62979c127918058d25e6b6ba93432f81

# A shallow clone lacks the commit.
git cat-file -e "$released" 2>/dev/null || git fetch --quiet origin "$released"
before=$(mktemp -d)
trap 'rm -r "$before"' EXIT
git archive "$released" buf.yaml proto | tar --extract --directory "$before"
buf breaking --against "$before"
