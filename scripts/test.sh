# shellcheck shell=bash
# Runs the checks and the tests. Sourced by install.sh.

# shellcheck source=scripts/build.sh
source "${CHECKOUT:?}/scripts/build.sh"

# One line for each check or test file: how many passed, failed and were skipped, then its name.
RESULTS=

check() {
  echo "== $1"
  "${@:2}" || echo "0 1 0 $1" >>"$RESULTS"
}

run_checks() {
  check "format" deno fmt --check --quiet
  check "lint" deno lint --quiet
  local sources
  mapfile -t sources < <(find main.ts api scripts src -name '*.ts')
  check "types" deno check --quiet --frozen-lockfile "${sources[@]}"
  check "shell" shellcheck --external-sources install.sh .ci/run scripts/*.sh
}

# Each file gets a process of its own, so that tests share no environment, folder, umask or descriptor.
run_test_file() {
  local file=$1 program=build/tests/${1##*/} command log status=0 counts seed
  seed=$(($(cksum <<<"${SM_TEST_SEED:-}" | cut -d " " -f 1) % 1000000 + 1))
  case $file in
    *_fuzz.c) command=("${program%.c}" -seed="$seed" -max_total_time=5 -timeout=20 -artifact_prefix=build/tests/) ;;
    *.c) command=("${program%.c}") ;;
    *) command=(deno test --allow-all --no-check "$file") ;;
  esac
  # Address randomisation with many bits, as newer kernels have it, crashes older sanitizer runtimes at start.
  if [[ $file == *.c ]] && setarch -R true 2>/dev/null; then command=(setarch -R "${command[@]}"); fi
  log=$(mktemp)
  SECONDS=0
  NO_COLOR=1 timeout --foreground --kill-after 10 900 "${command[@]}" </dev/null >"$log" 2>&1 || status=$?
  if [[ $file == *.c ]]; then
    counts="$((status == 0)) 0 0"
    ((status)) || echo "$file ... ok (${SECONDS}s)" >"$log"
  else
    counts=$(sed -nE 's/ \([^)]*\)//g; s/^(ok|FAILED) \| ([0-9]+) passed \| ([0-9]+) failed( \| ([0-9]+) ignored)?.*/\2 \3 0\5/p' "$log" | tail -n 1)
  fi
  local passed failed skipped
  read -r passed failed skipped <<<"${counts:-0 1 0}"
  ((status == 0 || failed > 0)) || failed=1
  echo "$passed $failed $skipped $file" >>"$RESULTS"
  flock "$RESULTS" cat "$log"
  rm "$log"
}

run_test_files() {
  export RESULTS
  export -f run_test_file
  # shellcheck disable=SC2016 # The inner shell expands it.
  printf '%s\0' "$@" | xargs --null --max-args 1 --max-procs "${SM_TEST_JOBS:-2}" bash -c 'run_test_file "$1"' -
}

report() {
  awk '
    { passed += $1; failed += $2; skipped += $3 }
    $2 > 0 { $1 = $2 = $3 = ""; sub(/^ +/, ""); print "FAILED: " $0 }
    END {
      printf "%d passed, %d failed%s\n", passed, failed, skipped ? ", " skipped " skipped" : ""
      exit (failed > 0)
    }' "$RESULTS"
}

run_tests() {
  local path places=() files
  for path; do
    [[ -e $path ]] || misused "There is no $path to test."
    places+=("$(realpath --relative-to "$CHECKOUT" -- "$path")")
  done
  (($#)) || places=(native/test test)
  cd "$CHECKOUT" || exit
  mapfile -t files < <(find "${places[@]}" -path test/bench -prune -o \
    \( -name '*_test.ts' -o -name '*_test.c' -o -name '*_fuzz.c' \) -print | sort -u)
  ((${#files[@]})) || misused "There is no test in $*."
  need_test_packages >&2
  build
  export PATH=$DENO_FOLDER:$PATH
  deno install --quiet --frozen-lockfile
  RESULTS=$(mktemp)
  trap 'rm -f "$RESULTS"' EXIT
  (($#)) || run_checks
  if [[ "${files[*]} " == *".c "* ]]; then make_targets tests || die "The C tests do not build; the cause is above."; fi
  check "tests" run_test_files "${files[@]}"
  report
}
