#!/usr/bin/env bash
# Builds every package, installs them outside the checkout, and runs tests/installed on them. Arguments go to pytest.
# With INSTALLED=FOLDER, the installation is kept there and used again.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/tools.sh
node_tools
postgres_tools
mysql_tools
browser_tools
proxy_tools
kubernetes_tools
prometheus_tools
# Python compiles the few modules that it needs sooner than pip compiles them all.
export PIP_COMPILE=0
# Other tests may be running target/debug/rolegate, so it must not be replaced. A copy of that folder spares most of a build.
export CARGO_TARGET_DIR=$PWD/target/installed
if [[ -d target/debug && ! -d $CARGO_TARGET_DIR ]]; then
  mkdir "$CARGO_TARGET_DIR"
  cp -a target/debug "$CARGO_TARGET_DIR"
fi

install_python() {
  maturin build --quiet --profile dev --compression-method stored --out "$INSTALLED/wheels"
  pip wheel --quiet --no-deps --wheel-dir "$INSTALLED/wheels" clients/python
  python3 -m venv "$INSTALLED/venv"
  "$INSTALLED/venv/bin/pip" install --quiet "$INSTALLED"/wheels/*.whl --requirement tests/installed/requirements.txt
}

install_node() {
  mkdir -p "$INSTALLED/node"
  (cd clients/typescript && npm pack --silent --pack-destination "$INSTALLED/node" >/dev/null)
  cp tests/installed/programs/*.{cjs,mjs,mts,prisma} "$INSTALLED/node"
  (
    cd "$INSTALLED/node"
    echo {} >package.json
    npm install --silent --ignore-scripts ./rolegate-*.tgz express @types/express axe-core jest \
      libsql mysql2 pg prisma@7 @prisma/{client,adapter-libsql,adapter-pg}@7
    # Prisma would download the program that migrates schemas, which nothing here does.
    for schema in *.prisma; do
      CHECKPOINT_DISABLE=1 PRISMA_SCHEMA_ENGINE_BINARY=/bin/true npx --no prisma generate --schema "$schema" >/dev/null
    done
  )
}

install_rust() {
  local crate=$INSTALLED/rust
  cargo package --quiet --locked --no-verify --allow-dirty
  mkdir -p "$crate/src/bin" "$crate/rolegate"
  # A package has one fixed date for its files, by which cargo would take an earlier build for up to date.
  tar --extract --touch --strip-components 1 --directory "$crate/rolegate" --file "$CARGO_TARGET_DIR"/package/rolegate-*.crate
  cp tests/installed/programs/driver.rs examples/{embed,guard}.rs "$crate/src/bin"
  cp tests/installed/programs/consumer.toml "$crate/Cargo.toml"
  cp Cargo.lock "$crate"
  cargo build --quiet --manifest-path "$crate/Cargo.toml"
  cp "$CARGO_TARGET_DIR"/debug/{driver,embed,guard} "$crate"
  buf build --output "$crate/descriptors.binpb"
}

install_go() {
  cp -R tests/installed/programs/go "$INSTALLED/go"
  cp -R clients/go "$INSTALLED/go/rolegate"
  go -C "$INSTALLED/go" mod edit -replace rolegate=./rolegate
  go -C "$INSTALLED/go" build -o consumer
}

install_java() {
  rm -rf clients/java/target
  maven --file clients/java install
  cp -R tests/installed/programs/java "$INSTALLED/java"
  maven --file "$INSTALLED/java" compile dependency:copy-dependencies
}

# The clients must work with the last release's server too.
install_release() {
  mkdir "$INSTALLED/released"
  if [[ -f target/released/${releases[-1]} ]]; then
    cp target/released/rolegate "$INSTALLED/released"
    return
  fi
  unpack_release "$INSTALLED/released"
  cargo build --quiet --locked --manifest-path "$INSTALLED/released/Cargo.toml"
  cp "$CARGO_TARGET_DIR/debug/rolegate" "$INSTALLED/released"
}

if [[ -z ${INSTALLED:-} ]]; then
  INSTALLED=$(mktemp -d)
  trap 'rm -rf "$INSTALLED"' EXIT
fi
export INSTALLED
[[ -d $INSTALLED/venv ]] || install_python
[[ -d $INSTALLED/node ]] || install_node
[[ -d $INSTALLED/rust ]] || install_rust
[[ -d $INSTALLED/go ]] || install_go
[[ -d $INSTALLED/java ]] || install_java
[[ -d $INSTALLED/released ]] || install_release
PATH=$INSTALLED/venv/bin:$PATH pytest -p no:cacheprovider --quiet tests/installed "$@"
