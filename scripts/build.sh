# shellcheck shell=bash
# Builds ./sm. Sourced by install.sh.

# shellcheck source=scripts/packages.sh
source "${CHECKOUT:?}/scripts/packages.sh"

DENO_VERSION=2.9.6
DENO_FOLDER=$CHECKOUT/.tools/node_modules/deno
# Deno fetches npm packages itself, and should trust a registry that the system trusts.
export DENO_TLS_CA_STORE=${DENO_TLS_CA_STORE:-system,mozilla}
export DENO_NO_UPDATE_CHECK=1

need_deno() {
  [[ -x $DENO_FOLDER/deno ]] && grep -qF "\"version\": \"$DENO_VERSION\"" "$DENO_FOLDER/package.json" && return
  has npm || die "Deno comes from npm, which is missing. Install it: apt-get install npm"
  say "Getting Deno $DENO_VERSION"
  npm install --prefix "$CHECKOUT/.tools" --save-exact --ignore-scripts --no-audit --no-fund \
    --no-update-notifier --loglevel error "deno@$DENO_VERSION" ||
    die "Cannot get Deno from npm. Put right what npm reports above, then run this again."
  node "$DENO_FOLDER/install.cjs"
  # npm keeps the packaged time, which make would take for "unchanged".
  touch "$DENO_FOLDER/deno"
}

# Makes targets of native/Makefile, one build at a time.
make_targets() {
  flock "$CHECKOUT/build" make --silent --no-print-directory --jobs "$(nproc)" -C "$CHECKOUT/native" "$@"
}

build() {
  has "${CC:-cc}" || die "There is no C compiler. Install one: apt-get install gcc libc6-dev"
  mkdir -p "$CHECKOUT/build"
  need_build_packages
  need_deno
  make_targets all || die "The build failed; the cause is above."
} >&2
