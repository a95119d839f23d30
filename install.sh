#!/usr/bin/env bash
# Builds, tests, installs and uninstalls sm. With --binary, and to uninstall, this file needs no other.
set -euo pipefail

CHECKOUT=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
PATH=$PATH:/usr/sbin:/sbin
# Marks the files under /etc that are ours to replace and remove. An administrator deletes it to keep edits.
MARK="# Written by sm's install.sh. Delete this line to keep your changes."
PAM_FILE=/etc/pam.d/sm
UNITS=(sm.service sm-protect.service)
UNIT_FOLDER=/etc/systemd/system
GROUP_NAMES=(dtadmin dtmon)
# What the executable prints, and where that goes under the prefix.
declare -A GENERATED=(
  ["completion bash"]=share/bash-completion/completions/sm
  ["completion fish"]=share/fish/vendor_completions.d/sm.fish
  ["completion zsh"]=share/zsh/site-functions/_sm
  [manual]=share/man/man1/sm.1
  [licenses]=share/doc/sm/copyright
)
# Links under the prefix, and what they lead to.
declare -A LINKS=(
  [bin/dtcl]=sm
  [share/bash-completion/completions/dtcl]=sm
  [share/fish/vendor_completions.d/dtcl.fish]=sm.fish
  [share/man/man1/dtcl.1]=sm.1
)

usage() {
  cat <<END
Usage: ./install.sh [--prefix DIR] [--binary FILE]   install or upgrade; --binary needs no toolchain
       ./install.sh uninstall [--prefix DIR]         undo that, and keep the data
       ./install.sh build                            leave ./sm in the checkout
       ./install.sh run ARGUMENT...                  build, then run ./sm ARGUMENT...
       ./install.sh test [PATH...]                   run every check and test, or only these tests

The prefix is /usr/local for root and ~/.local for other users.
END
}

say() { printf '%s\n' "$*" >&2; }
has() { command -v "$1" >/dev/null; }
die() {
  say "install.sh: $1"
  exit "${2:-1}"
}
misused() { die "$1 See ./install.sh --help." 2; }
systemd_runs() { [[ -d /run/systemd/system ]]; }
is_ours() { grep -qsxF "$MARK" "$1"; }

load() {
  [[ -e $CHECKOUT/scripts/$1 ]] || die "This needs a checkout of sm. Without one, install with --binary FILE."
  # shellcheck source=/dev/null
  source "$CHECKOUT/scripts/$1"
}

# put MODE PATH: replaces a file with standard input in one step, so a running program keeps the old one.
put() {
  mkdir -p "$(dirname "$2")"
  if ! { cat >"$2.new" && chmod "$1" "$2.new" && sync "$2.new" && mv -fT "$2.new" "$2"; }; then
    rm -f "$2.new"
    die "Cannot write $2. Put right what is reported above, then run this again."
  fi
}

# put_configuration PATH TEXT
put_configuration() {
  if [[ -e $1 || -L $1 ]] && ! is_ours "$1"; then
    say "Kept your own $1"
  else
    put 644 "$1" <<<"$MARK"$'\n'"$2"
  fi
}

pam_rules() {
  local type
  if [[ -e /etc/pam.d/common-auth ]]; then
    printf '@include common-%s\n' auth account
  elif [[ -e /etc/pam.d/password-auth ]]; then
    for type in auth account; do echo "$type include password-auth"; done
  else
    for type in auth account; do echo "$type required pam_unix.so"; done
  fi
}

# The installed executable as a word of a unit's command line.
unit_command() { printf '"%s"' "${prefix//%/%%}/bin/sm"; }

server_unit() {
  cat <<END
[Unit]
Description=sm replication and failover server
Documentation=man:sm(1)
Wants=network-online.target
After=network-online.target sm-protect.service

[Service]
Type=exec
ExecStart=$(unit_command) serve
Restart=on-failure
RestartSec=2
LimitNOFILE=524288
# Capture processes serve the protected folders, so they must outlive the server. For the same reason no
# sandboxing option may be set that gives the server mounts of its own.
KillMode=process
OOMPolicy=continue

[Install]
WantedBy=multi-user.target
Also=sm-protect.service
END
}

protect_unit() {
  cat <<END
[Unit]
Description=sm ordered capture of protected folders and devices
Documentation=man:sm(1)
# Ordinary services start after sysinit.target and stop before it, so none writes past the capture.
DefaultDependencies=no
After=local-fs.target systemd-tmpfiles-setup.service systemd-modules-load.service
Before=sysinit.target shutdown.target
Conflicts=shutdown.target
RequiresMountsFor=$(unit_command) /var/lib/sm /var/cache/sm

[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=$(unit_command) protect --boot
ExecStop=$(unit_command) unprotect --shutdown
TimeoutSec=5min
LimitNOFILE=524288
KillMode=process
OOMPolicy=continue

[Install]
WantedBy=sysinit.target
END
}

install_files() {
  local name text
  put 755 "$prefix/bin/sm" <"$binary"
  for name in "${!GENERATED[@]}"; do
    # shellcheck disable=SC2086 # The name is a subcommand with its argument.
    text=$("$binary" $name)
    put 644 "$prefix/${GENERATED[$name]}" <<<"$text"
  done
  for name in "${!LINKS[@]}"; do ln -sfT "${LINKS[$name]}" "$prefix/$name"; done
}

install_system() {
  local name
  for name in "${GROUP_NAMES[@]}"; do getent group "$name" >/dev/null || groupadd --system "$name"; done
  put_configuration "$PAM_FILE" "$(pam_rules)"
  if ! systemd_runs; then
    say "Skipped the units, since systemd does not run here. Start the server with: sm serve"
    return
  fi
  put_configuration "$UNIT_FOLDER/sm.service" "$(server_unit)"
  put_configuration "$UNIT_FOLDER/sm-protect.service" "$(protect_unit)"
  systemctl daemon-reload
  # Starting it now is what makes systemd stop it at the next shutdown.
  systemctl --quiet enable sm-protect.service
  systemctl start sm-protect.service || say "sm-protect.service did not start; see: journalctl -u sm-protect"
  if systemctl --quiet is-active sm.service; then
    systemctl restart sm.service
    say "Restarted sm.service"
  else
    say "Start the server, now and at boot, with: systemctl enable --now sm"
  fi
}

install_sm() {
  local version
  [[ $prefix != *[\"\'\\$'\n']* ]] || misused "The prefix cannot hold quotes, backslashes or line ends."
  if [[ -z $binary ]]; then
    load build.sh
    build
    binary=$CHECKOUT/sm
  fi
  [[ -f $binary ]] || die "There is no file $binary. Give --binary the sm that ./install.sh build leaves."
  [[ -x $binary ]] || die "$binary is not executable. Run: chmod +x $binary"
  binary=$(readlink -f "$binary")
  if ! version=$("$binary" --version 2>&1 </dev/null) || [[ $version != "sm "[0-9]* ]]; then
    die "$binary is not an sm that runs on this machine. Build one with ./install.sh build."
  fi
  umask 022
  if ! mkdir -p "$prefix/bin" 2>/dev/null || [[ ! -w $prefix/bin ]]; then
    die "Cannot write to $prefix/bin. Run this as root, or choose another --prefix."
  fi
  install_files
  say "Installed $version as $prefix/bin/sm"
  if ((EUID == 0)); then
    install_system
  else
    say "Skipped the groups, the PAM file and the systemd units, which need root."
  fi
  [[ :$PATH: == *":$prefix/bin:"* ]] || say "Add $prefix/bin to your PATH."
}

uninstall_system() {
  local name members
  if is_ours "$UNIT_FOLDER/sm.service" && ! grep -qF "=$(unit_command) " "$UNIT_FOLDER/sm.service"; then
    say "Kept the units, the PAM file and the groups, which serve an sm under another prefix."
    return
  fi
  if systemd_runs && [[ -e $UNIT_FOLDER/sm.service ]]; then
    systemctl --quiet disable "${UNITS[@]}"
    systemctl stop sm.service
  fi
  for name in "$PAM_FILE" "${UNITS[@]/#/$UNIT_FOLDER/}"; do
    if is_ours "$name"; then rm "$name"; elif [[ -e $name ]]; then say "Kept your own $name"; fi
  done
  if systemd_runs; then
    # Once its file is gone the unit has no stop command, so no folder is unmounted under an application.
    systemctl daemon-reload
    [[ -e $UNIT_FOLDER/sm-protect.service ]] || systemctl stop sm-protect.service 2>/dev/null || true
  fi
  for name in "${GROUP_NAMES[@]}"; do
    members=$(getent group "$name") || continue
    if [[ $members != *: ]] || ! groupdel "$name" 2>/dev/null; then say "Kept the group $name, which is in use."; fi
  done
}

uninstall_sm() {
  local name
  if [[ ! -e $prefix/bin/sm ]]; then
    say "There is no sm under $prefix. If it is elsewhere, give its --prefix."
    return
  fi
  [[ -w $prefix/bin ]] || die "Cannot write to $prefix/bin. Run this as root."
  if ((EUID == 0)); then uninstall_system; fi
  for name in "${!LINKS[@]}" "${GENERATED[@]}" bin/sm; do rm -f "$prefix/$name"; done
  [[ ! -d $prefix/share/doc/sm ]] || rmdir --ignore-fail-on-non-empty "$prefix/share/doc/sm"
  say "Removed sm from $prefix. State folders and replicas are kept."
}

# Sets action, prefix and binary.
read_options() {
  action=install prefix='' binary=''
  while (($#)); do
    case $1 in
      install | uninstall) action=$1 ;;
      --prefix=?* | --binary=?*) set -- "$1" "${1%%=*}" "${1#*=}" "${@:2}" ;;
      --prefix | --binary)
        [[ -n ${2:-} ]] || misused "$1 needs a value."
        printf -v "${1#--}" %s "$2"
        shift
        ;;
      *) misused "Unknown argument \"$1\"." ;;
    esac
    shift
  done
  [[ $action == install || -z $binary ]] || misused "uninstall takes no --binary."
  if [[ -z $prefix ]]; then
    if ((EUID == 0)); then prefix=/usr/local; else prefix=~/.local; fi
  fi
  # The shell leaves the tilde of --prefix=~/x alone.
  prefix=$(realpath --canonicalize-missing --no-symlinks -- "${prefix/#\~\//~/}")
}

case ${1:-} in
  -h | --help | help) usage ;;
  build)
    (($# == 1)) || misused "build takes no arguments."
    load build.sh
    build
    ;;
  run)
    load build.sh
    build
    exec "$CHECKOUT/sm" "${@:2}"
    ;;
  test)
    load test.sh
    run_tests "${@:2}"
    ;;
  *)
    read_options "$@"
    "${action}_sm"
    ;;
esac
