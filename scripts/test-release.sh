#!/usr/bin/env bash
# Before a release: installs the command from a package and from a git URL, outside the checkout, and drives each
# server with each release's command line, and the last one's follower. It also starts the example app in a fresh clone.
# It tests what is committed.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/tools.sh
checkout=$PWD
home=$(mktemp -d)
server=
follower=
trap 'kill $server $follower 2>/dev/null || true; rm -rf "$home"' EXIT

build_last_release
cargo package --quiet --locked --no-verify
mkdir "$home/source"
tar --extract --strip-components 1 --directory "$home/source" --file target/package/rolegate-*.crate
install=(cargo install --quiet --locked --debug --target-dir target)
"${install[@]}" --root "$home/package" --path "$home/source"
"${install[@]}" --root "$home/git" --git "file://$checkout" rolegate

# Each release's folder has its command and its policies.
mkdir -p "$home/first" "$home/last/bin"
unpack_release "$home/first" "${releases[0]}"
"${install[@]}" --root "$home/first" --path "$home/first"
unpack_release "$home/last"
cp target/released/rolegate "$home/last/bin"

old() { "$home/$release/bin/rolegate" "$@"; }

# expect TEXT ARGUMENTS: the old command must answer, and say TEXT.
expect() {
  local said code=0
  said=$(old "${@:2}" 2>&1) || code=$?
  if [[ $code -gt 1 || $said != *"$1"* ]]; then
    printf 'rolegate %s\nshould say "%s", and said:\n%s\n' "${*:2}" "$1" "$said" >&2
    return 1
  fi
}

use_every_command() {
  local t=govbase/acme s=sovereign/acme owner=(--actor owen) operator=(--operator --reason test) key id
  expect secportal status
  expect NO_PERMISSION check secportal/demo mia delete_client --explain
  expect view_data permissions secportal/demo vera
  expect olga who-can secportal/demo delete_client

  old tenant create $t owen
  old member add $t amir administrator "${owner[@]}"
  old member add $t ci service_account "${owner[@]}"
  expect ACTOR_NOT_PERMITTED member add $t eve --actor ci
  key=$(old key create $t ci --permissions evidence:write "${owner[@]}")
  ROLEGATE_API_KEY=$key expect allowed check govbase/ - evidence:write
  id=$(old key list $t "${owner[@]}" --json | python3 -c 'import json, sys; print(json.load(sys.stdin)[0]["id"])')
  old key rotate $t "$id" "${owner[@]}"
  old key revoke $t "$id" "${owner[@]}"
  ROLEGATE_API_KEY=$key expect INVALID_KEY check govbase/ - evidence:write
  old tenant update $t --dual-control on "${owner[@]}"
  id=$(old approval request $t enforcement:write one --actor amir)
  old approval approve $t "$id" "${owner[@]}"
  expect "$id" approval list $t "${owner[@]}"
  old approval consume $t "$id" enforcement:write one --actor amir
  old approval reject $t "$(old approval request $t enforcement:write two --actor amir)" "${owner[@]}"

  old tenant create $s owen
  old tenant update $s --tier enterprise "${operator[@]}"
  old role put $s reviewer --permissions forms:view "${owner[@]}"
  old member add $s bob member "${operator[@]}"
  old role set $s bob reviewer "${operator[@]}"
  expect reviewer role list $s "${operator[@]}"
  old role set $s bob member "${operator[@]}"
  old role delete $s reviewer "${operator[@]}"
  old role grant $t amir auditor "${operator[@]}"
  old role revoke $t amir auditor "${operator[@]}"
  old member attributes $s bob '{"team": "red"}' "${operator[@]}"
  old member deactivate $s bob "${operator[@]}"
  expect DEACTIVATED check $s bob forms:view
  old member activate $s bob "${operator[@]}"
  old group put $s team "${operator[@]}"
  old group add $s team bob "${operator[@]}"
  old group remove $s team bob "${operator[@]}"
  old group delete $s team "${operator[@]}"
  old scope put $s form:1 "${operator[@]}"
  old scope attributes $s form:1 '{"open": true}' "${operator[@]}"
  old scope delete $s form:1 "${operator[@]}"
  old tenant create secportal/acme owen
  old member add secportal/acme bob "${owner[@]}"
  old role transfer secportal/acme bob owner --step-down-to admin "${owner[@]}"
  old member remove secportal/acme owen --actor bob

  expect SetRole audit list $s "${operator[@]}"
  old audit verify $s "${operator[@]}"
  old tenant export $s "${operator[@]}" >tenant.yaml
  old tenant delete $s "${operator[@]}"
  old tenant import tenant.yaml "${operator[@]}"
  expect acme tenant list sovereign
  expect bob member list $s "${operator[@]}"
}

# The old follower must take what only the new server writes: a deactivation that outlasts its member.
follow_a_deactivation() {
  local s=sovereign/followed at_follower=(--server "unix:$PWD/follower") revision
  "$home/last/bin/rolegate" serve --follow "$ROLEGATE_SERVER" --follow-token-file .rolegate/token \
    --data-dir copy --grpc-addr "unix:$PWD/follower" --http-addr 127.0.0.1:0 --log-level error &
  follower=$!
  for _ in {1..100}; do [[ -S follower ]] || sleep 0.1; done
  old tenant create $s owen
  old member add $s bob --actor owen
  old member deactivate $s bob --actor owen
  revision=$(old member leave $s --actor bob)
  expect DEACTIVATED check $s bob workspace:use --min-revision "${revision##* }" "${at_follower[@]}"
  expect allowed check $s owen workspace:use "${at_follower[@]}"
  kill "$follower"
  wait "$follower"
  follower=
}

for source in package git; do
  for release in first last; do
    mkdir "$home/$source/$release"
    cd "$home/$source/$release"
    export ROLEGATE_SERVER=unix:$PWD/grpc
    ../bin/rolegate serve --policies "$home/$release/policies" --grpc-addr "$ROLEGATE_SERVER" --http-addr 127.0.0.1:0 --log-level error &
    server=$!
    for _ in {1..100}; do [[ -S grpc ]] || sleep 0.1; done
    use_every_command >/dev/null
    # The first release has no followers.
    if [[ $release == last ]]; then follow_a_deactivation >/dev/null; fi
    kill "$server"
    wait "$server"
    server=
    echo "Installed from the $source source, it serves the $release release's policies and programs."
  done
done

unset ROLEGATE_SERVER
FRESH_CLONE=1 "$checkout/scripts/test-installed.sh" -k fresh_clone
