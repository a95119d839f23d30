#!/usr/bin/env bash
# Makes test/accidents/fixtures/NAME.tar.gz: a state folder as the built sm writes it, for later releases to open.
# Run it as root when a stored format changes, with a new NAME. Never replace a fixture. Its keys guard nothing.
set -euo pipefail

if [[ ${1:-} != --inside ]]; then
  [[ $# == 1 ]] || { echo "Usage: $0 NAME" >&2 && exit 2; }
  exec unshare --mount --net --uts "$0" --inside "$1"
fi
checkout=$(dirname "$(readlink -f "$0")")/..
sm=$checkout/sm
hostname alpha
ip link set lo up
for folder in /mnt /dev/shm; do mount -t tmpfs none $folder; done
top=/mnt/sm-fixture
export SM_STATE_DIR=$top/state
mkdir -p $top/data
echo first >$top/data/first

token=$("$sm" token create fixture)
"$sm" protect $top/data
"$sm" serve --listen 127.0.0.1:1100 2>/dev/null &
server=$!
trap 'kill $server 2>/dev/null || true' EXIT
for _ in {1..100}; do [[ -S $SM_STATE_DIR/sm.sock ]] || sleep 0.2; done
"$sm" dtcl - <<END
SOURCE localhost; TARGET localhost
SET HBTTL=42; STATSLOG START localhost EVERY 1 seconds
REPSET CREATE files; REPSET RULE ADD $top/data; REPSET RULE ADD "$top/data/*.tmp" EXCLUDE; REPSET SAVE
CONNECT files TO localhost MAP $top/data TO $top/replica COMPRESSION 2
WAITONSYNC 1
MONITOR CREATE 192.0.2.1; MONITOR MOVE 192.0.2.100 TO NIC lo INTERVAL 2 TIMEOUT 7
PAUSETARGET localhost
END
# The pause keeps these in the journal.
echo second >$top/data/second
mv $top/data/first $top/data/renamed
sleep 3
kill $server
wait $server
"$sm" unprotect $top/data
echo "$token" >$top/token
set -o noclobber
tar -C $top --numeric-owner --exclude '*.dtl' -cz state token >"$checkout/test/accidents/fixtures/$2.tar.gz"
