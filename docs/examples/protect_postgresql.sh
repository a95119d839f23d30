#!/bin/sh
# Replicates a PostgreSQL cluster in write order. Run it as root on the source, with sm serve running on both ends:
#
#   TARGET_TOKEN=... protect_postgresql.sh /var/lib/postgresql/15/main beta /var/lib/postgresql/15/main
#
# "sm token create NAME" on the target makes the token. Keep PostgreSQL stopped there until a failover.
# PostgreSQL is down here for a moment. PG_STOP and PG_START replace the commands that do that.
set -eu
data=${1:?Name the data folder} target=${2:?Name the target} replica=${3:?Name the folder on the target}
: "${TARGET_TOKEN:?Set it to a token of the target}"

# Files that are open before the capture would bypass it.
sh -c "${PG_STOP:-systemctl stop postgresql}"
status=0
sm protect "$data" || status=$?
sh -c "${PG_START:-systemctl start postgresql}"
[ "$status" = 0 ] || exit "$status"

sm dtcl "$(dirname "$0")/protect_postgresql.dtcl" --var "data=$data" --var "target=$target" --var "replica=$replica"
