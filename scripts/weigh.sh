#!/usr/bin/env bash
# Builds the last release and this checkout from nothing, one after the other. For each it prints the time of the build,
# the size of the command, and what a server with the shipped policies has resident: the median of five starts.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/tools.sh
home=$(mktemp -d)
server=
trap 'kill $server 2>/dev/null || true; rm -rf "$home"' EXIT

# weigh NAME SOURCE
weigh() {
  local command=$home/$1/release/rolegate started seconds sizes=()
  cargo fetch --quiet --locked --manifest-path "$2/Cargo.toml"
  started=$SECONDS
  # From its own folder, where cargo finds its .cargo/config.toml.
  (cd "$2" && cargo build --quiet --locked --release --target-dir "$home/$1")
  seconds=$((SECONDS - started))
  for start in {1..5}; do
    "$command" serve --policies "$2/policies" --data-dir "$home/$1/data$start" \
      --grpc-addr 127.0.0.1:0 --http-addr 127.0.0.1:0 --log-level error &
    server=$!
    sleep 3
    sizes+=("$(ps -o rss= -p "$server")")
    kill "$server"
    wait "$server"
  done
  printf '%s\n' "${sizes[@]}" | sort -n | awk -v name="$1" -v seconds="$seconds" -v bytes="$(wc -c <"$command")" \
    'NR == 3 { printf "| %s | %d | %.1f | %.1f |\n", name, seconds, bytes / 1e6, $1 * 1024 / 1e6 }'
}

mkdir "$home/source"
unpack_release "$home/source"
printf '| | build, s | command, MB | resident MB |\n|---|--:|--:|--:|\n'
weigh released "$home/source"
weigh now "$PWD"
