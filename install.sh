#!/usr/bin/env bash
# Builds sm.
set -euo pipefail
root=$(dirname "$(readlink -f "$0")")
make -s -j"$(nproc)" -C "$root/native" >&2
cat >"$root/sm" <<END
#!/bin/sh
exec "$root/.tools/node_modules/deno/deno" run -A --config "$root/deno.json" "$root/main.ts" "\$@"
END
chmod +x "$root/sm"
