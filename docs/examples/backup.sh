#!/bin/sh
# backup.sh REPLICA BACKUPS: archives a replica. backup.dtcl has the target run it.
set -eu

archive="$2/${SM_TASK_JOB:-backup}-$(date -u +%Y%m%dT%H%M%SZ).tar.gz"
mkdir -p "$2"
# Under its final name, an archive is always whole.
tar --create --gzip --sparse --acls --xattrs --file "$archive.part" --directory "$1" .
sync "$archive.part"
mv "$archive.part" "$archive"
echo "Wrote $archive"
