# shellcheck shell=bash
# Sourced from the top of the repository. Installs the tools that are not Rust under target/tools,
# and puts them on PATH.

tools=$PWD/target/tools
if ! cmp -s scripts/requirements.txt "$tools/requirements.txt"; then
  python3 -m venv "$tools/venv"
  "$tools/venv/bin/pip" install --quiet --no-compile --requirement scripts/requirements.txt
  cp scripts/requirements.txt "$tools/"
fi
export PATH=$tools/venv/bin:$PATH

# unpack PACKAGE: unpacks a Debian package, with whatever it needs that the machine lacks, under
# $tools/PACKAGE. This needs no root, and starts no service.
unpack() {
  local root=$tools/$1 apt=$tools/apt
  local options=(-qq -y -o "Dir::State::Lists=$apt" -o "Dir::Cache=$apt" -o Debug::NoLocking=1 -o "APT::Sandbox::User=$(id -un)")
  if [[ -d $root ]]; then return; fi
  mkdir -p "$apt/partial" "$apt/archives/partial"
  apt-get "${options[@]}" update
  apt-get "${options[@]}" install --download-only --reinstall --no-install-recommends "$1"
  for package in "$apt"/archives/*.deb; do
    dpkg --extract "$package" "$root.new"
    rm "$package"
  done
  mv "$root.new" "$root"
}

# Puts `initdb` and `postgres` on PATH. Each test that needs a server starts and stops its own.
postgres_tools() {
  local found=(/usr/lib/postgresql/*/bin/initdb)
  if command -v initdb >/dev/null; then return; fi
  if [[ ! -x ${found[0]} ]]; then
    unpack postgresql
    found=("$tools"/postgresql/usr/lib/postgresql/*/bin/initdb)
    LD_LIBRARY_PATH=$tools/postgresql/usr/lib/$(uname -m)-linux-gnu${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
    export LD_LIBRARY_PATH
  fi
  PATH=$PATH:$(dirname "${found[0]}")
}

# from_conda FOLDER PACKAGE ADVICE [PACKAGE...]: installs packages of conda-forge under $tools/FOLDER, unless that is there.
from_conda() {
  if [[ -d $tools/$1/bin ]]; then return; fi
  if ! command -v micromamba >/dev/null; then
    echo "The tests need $2. $3, or put micromamba on PATH to install it." >&2
    return 1
  fi
  micromamba create --quiet --yes --prefix "$tools/$1" --override-channels --channel conda-forge "$2" "${@:4}"
}

# Names a psql that knows all of today's parameters for TLS, to compare rolegate with.
psql_tools() {
  ROLEGATE_TEST_PSQL=${ROLEGATE_TEST_PSQL:-$tools/psql/bin/psql}
  export ROLEGATE_TEST_PSQL
  [[ -x $ROLEGATE_TEST_PSQL ]] || from_conda psql 'postgresql>=17' "Put the path of its psql in ROLEGATE_TEST_PSQL"
}

# Puts `helm`, `kube-apiserver`, `etcd` and `actionlint` on PATH.
kubernetes_tools() {
  if hash helm kube-apiserver etcd actionlint 2>/dev/null; then return; fi
  from_conda kubernetes kubernetes-server "Put kube-apiserver, etcd, helm and actionlint on PATH" etcd kubernetes-helm actionlint
  PATH=$PATH:$tools/kubernetes/bin
}

# Puts `prometheus` and `promtool` on PATH.
prometheus_tools() {
  PATH=$PATH:$tools/prometheus/usr/bin
  hash prometheus promtool 2>/dev/null || unpack prometheus
}

# Puts MySQL's `mysqld` on PATH.
mysql_tools() {
  if mysqld --version 2>/dev/null | grep --quiet --invert-match MariaDB; then return; fi
  from_conda mysql 'mysql-server>=8' "Put mysqld on PATH"
  mkdir -p "$tools/mysql/only"
  ln -sf ../bin/mysqld "$tools/mysql/only/"
  PATH=$tools/mysql/only:$PATH
}

# Installs what the TypeScript client is built with, and the tests' peers in JavaScript. This needs Node and npm.
node_tools() {
  local folder
  for folder in clients/typescript tests/node; do
    if [[ $folder/node_modules/.package-lock.json -nt $folder/package.json ]]; then continue; fi
    npm install --prefix "$folder" --no-package-lock --no-audit --no-fund --silent
  done
}

# Puts the generators of the Go client and `staticcheck` on PATH. This needs Go.
go_tools() {
  local tool
  for tool in google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12 google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2 \
    honnef.co/go/tools/cmd/staticcheck@v0.8.2; do
    if [[ -f $tools/go/${tool##*/} ]]; then continue; fi
    GOBIN=$tools/go go install "$tool"
    touch "$tools/go/${tool##*/}"
  done
  PATH=$tools/go:$PATH
}

# Maven, without its progress. It starts sooner with only the quick compiler.
maven() {
  MAVEN_OPTS="-XX:TieredStopAtLevel=1 ${MAVEN_OPTS:-}" mvn --quiet --batch-mode "$@"
}

# Puts `chromium` on PATH. A browser does not run from an unpacked package, so this needs root.
browser_tools() {
  if command -v chromium >/dev/null; then return; fi
  if [[ $EUID != 0 ]]; then
    echo "The tests need Chromium. Put chromium on PATH." >&2
    return 1
  fi
  apt-get -qq update
  DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends chromium fonts-dejavu-core >/dev/null
}

# Puts `nginx`, `caddy` and `traefik` on PATH. Debian has no Traefik, so that comes from conda-forge.
proxy_tools() {
  PATH=$PATH:/usr/sbin:$tools/nginx/usr/sbin:$tools/caddy/usr/bin:$tools/traefik/bin
  command -v nginx >/dev/null || unpack nginx
  command -v caddy >/dev/null || unpack caddy
  command -v traefik >/dev/null || from_conda traefik 'traefik>=3.7' "Put traefik on PATH"
}

# The released commits, the oldest first. What any of them stored or offered still holds.
releases=(7b29bd2f62979c127918058d25e6b6ba93432f81 ad81537923c5c21c893df261822ab22f0075ecad)

# unpack_release FOLDER [COMMIT]: puts the source of a release there. The default is the last one.
unpack_release() {
  local commit=${2:-${releases[-1]}}
  # A shallow clone lacks the commit.
  git cat-file -e "$commit" 2>/dev/null || git fetch --quiet origin "$commit"
  git archive "$commit" | tar --extract --touch --directory "$1"
}

# Builds the last release's command, as target/released/rolegate.
build_last_release() {
  local released=$PWD/target/released
  if [[ -f $released/${releases[-1]} ]]; then return; fi
  rm -rf "$released"
  mkdir -p "$released/source"
  unpack_release "$released/source"
  # As it was released, without the flags of this checkout's .cargo/config.toml.
  LIBSQLITE3_FLAGS='' cargo build --quiet --locked --release --manifest-path "$released/source/Cargo.toml"
  install "$released/source/target/release/rolegate" "$released/"
  touch "$released/${releases[-1]}"
}

# Puts `pgbouncer` on PATH.
pgbouncer_tools() {
  PATH=$PATH:/usr/sbin
  if command -v pgbouncer >/dev/null; then return; fi
  unpack pgbouncer
  PATH=$PATH:$tools/pgbouncer/usr/sbin
  LD_LIBRARY_PATH=$tools/pgbouncer/usr/lib/$(uname -m)-linux-gnu${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
  export LD_LIBRARY_PATH
}
