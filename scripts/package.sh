#!/usr/bin/env bash
# package.sh FOLDER: builds the crate, the clients' packages and the chart into FOLDER. The Go client needs no package.
set -euo pipefail
mkdir -p "${1:?name a folder for the packages}"
out=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."
source scripts/tools.sh
node_tools
command -v helm >/dev/null || kubernetes_tools

cargo package --quiet --locked --no-verify --allow-dirty --target-dir target
cp target/package/rolegate-*.crate "$out"
pip wheel --quiet --no-deps --wheel-dir "$out" clients/python
(cd clients/typescript && npm pack --silent --pack-destination "$out" >/dev/null)
maven --file clients/java package
cp clients/java/target/rolegate-*.jar "$out"
# In a folder of its own, since its file has the same name as that for npm.
helm package deploy/helm/rolegate --destination "$out/chart" >/dev/null
ls "$out"
