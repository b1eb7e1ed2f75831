# shellcheck shell=bash
# Sourced from the top of the repository. Installs the tools that are not Rust under target/tools,
# and puts them on PATH.

tools=$PWD/target/tools
if ! cmp -s scripts/requirements.txt "$tools/requirements.txt"; then
  python3 -m venv "$tools/venv"
  "$tools/venv/bin/pip" install --quiet --requirement scripts/requirements.txt
  cp scripts/requirements.txt "$tools/"
fi
export PATH=$tools/venv/bin:$PATH
