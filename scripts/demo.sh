#!/usr/bin/env bash
# rolegate behind a real Envoy, on loopback. Needs Rust and Python 3.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/tools.sh
cargo build --locked
exec python3 scripts/demo.py "$@"
