# shellcheck shell=bash
# Gets the Debian packages that building and testing need. Sourced by install.sh.

BUILD_PACKAGES=(libfuse3-dev liblz4-dev libpam0g-dev libxxhash-dev libzstd-dev make)
TEST_PACKAGES=(
  acl
  attr
  chromium
  clang
  curl
  e2fsprogs
  etcd-server
  fio
  fish
  fuse3
  git
  groff-base
  iproute2
  jq
  libclang-rt-dev
  libfaketime
  lsyncd
  nfs-kernel-server
  nftables
  openssl
  postgresql
  procps
  prometheus
  rsync
  shellcheck
  sqlite3
  strace
  stress-ng
  systemd
  xfsprogs
  zsh
)
# The tests start their own instances of these.
TEST_SERVICES=(etcd lsyncd nfs-kernel-server postgresql prometheus)

UNPACKED=${CHECKOUT:?}/.tools/debian

# Prints those of the packages that are neither installed nor unpacked.
missing_packages() {
  local installed package
  installed=$(dpkg-query --show --showformat '${db:Status-Status} ${Package}\n')
  for package; do
    [[ $'\n'$installed$'\n' == *$'\n'"installed $package"$'\n'* || -e $UNPACKED/$package.done ]] || echo "$package"
  done
}

can_become_root() {
  ((EUID == 0)) && return
  has sudo && { sudo -n true 2>/dev/null || { [[ -t 0 ]] && sudo -v; }; }
}

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Debian starts and enables a service when it installs one. This does neither.
install_packages() (
  local service policy=/usr/sbin/policy-rc.d new_services=()
  for service in "${TEST_SERVICES[@]}"; do
    [[ -e /etc/init.d/$service ]] || new_services+=("$service")
  done
  if [[ ! -e $policy ]]; then
    trap 'as_root rm -f /usr/sbin/policy-rc.d' EXIT
    printf '#!/bin/sh\nexit 101\n' | as_root install -m 755 /dev/stdin "$policy"
  fi
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
  as_root "${apt[@]}" update || say "Some package lists could not be updated; trying with those at hand."
  as_root "${apt[@]}" install --no-install-recommends --no-remove "$@" </dev/null ||
    die "Cannot install $*. Put right what apt reports above, then run this again."
  for service in "${new_services[@]}"; do
    [[ -e /etc/init.d/$service ]] || continue
    as_root update-rc.d "$service" disable
    if has systemctl; then as_root systemctl --quiet disable "$service"; fi
  done
)

# Needs no root: apt gets lists of its own, and the packages are unpacked inside the checkout.
unpack_packages() (
  local package work=$UNPACKED/apt
  local apt=(apt-get -qq -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache")
  mkdir -p "$work/lists/partial" "$work/cache"
  trap 'rm -rf "$UNPACKED/apt"' EXIT
  cd "$work" || exit
  { "${apt[@]}" update && "${apt[@]}" download "$@"; } ||
    die "Cannot fetch $*. Have an administrator run: apt-get install $*"
  for package; do
    dpkg-deb --extract "$package"_*.deb "$UNPACKED"
    touch "$UNPACKED/$package.done"
  done
)

# need_packages install|unpack PACKAGE...: the first word says what will do without root.
need_packages() {
  local without_root=$1 missing
  shift
  if ! has dpkg-query; then
    say "This is not Debian. If a step fails, install this system's equivalents of: $*"
    return
  fi
  mapfile -t missing < <(missing_packages "$@")
  ((${#missing[@]})) || return 0
  if can_become_root; then
    say "Installing ${missing[*]}"
    install_packages "${missing[@]}"
  elif [[ $without_root == unpack ]]; then
    say "Unpacking ${missing[*]} into .tools"
    unpack_packages "${missing[@]}"
  else
    die "Packages are missing. Have an administrator run: apt-get install --no-install-recommends ${missing[*]}"
  fi
}

need_build_packages() {
  need_packages unpack "${BUILD_PACKAGES[@]}"
  PATH=$PATH:$UNPACKED/usr/bin
}

need_test_packages() {
  need_packages install "${TEST_PACKAGES[@]}"
}
