/* The single executable: it lays out Deno and the program, then becomes Deno. So the process ID, signals and
 * exit code are the program's own. src/native/assets.ts reads the SM_ASSET_ variables. */
#include <ctype.h>
#include <errno.h>
#include <locale.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cache.h"
#include "cache_folder.h"

#ifndef MFD_EXEC
#define MFD_EXEC 0x10
#endif

#define COUNT(array) (sizeof(array) / sizeof *(array))

/* The variables that steer the runtime. Others, such as NODE_NAME, are the user's, for ENV() and tasks. */
static const char *const IGNORED_PREFIXES[] = {
    "DENO_", "OTEL_DENO", "SM_ASSET_", "NODE_CHANNEL_", "NODE_CLUSTER_", "NODE_DEBUG",
    "NODE_DISABLE_", "NODE_EXTRA_", "NODE_ICU_", "NODE_NO_", "NODE_OPTIONS=", "NODE_PATH=", "NODE_PENDING_",
    "NODE_TLS_", "NODE_UNIQUE_ID=", "NODE_USE_", "NODE_V8_",
};

static const char *const RUNTIME_SWITCHES[] = {
    "DENO_NO_UPDATE_CHECK", "DENO_NO_PACKAGE_JSON", "DENO_DISABLE_NODE_SHIM",
};

static const char *const RUN[] = {
    "sm", "run", "--quiet", "--allow-all", "--no-config", "--no-lock", "--no-npm", "--no-remote", "--ext=js",
};

static _Noreturn void fail(const char *action) {
  fprintf(stderr, "sm: Cannot %s: %s. Check that /proc is mounted, or set SM_CACHE_DIR to a folder of your own "
                  "that programs may run from.\n", action, strerror(errno));
  exit(1);
}

__attribute__((format(printf, 1, 2))) static char *format(const char *pattern, ...) {
  va_list arguments;
  va_start(arguments, pattern);
  char *text;
  if (vasprintf(&text, pattern, arguments) < 0) fail("start");
  va_end(arguments);
  return text;
}

static void set_variable(const char *name, const char *value) {
  if (setenv(name, value, 1) < 0) fail("start");
}

static void set_asset(const char *name, const char *path) {
  char *variable = format("SM_ASSET_%s", name);
  for (char *at = variable; *at; at++) *at = isalnum(*at) ? toupper(*at) : '_';
  set_variable(variable, path);
}

static bool is_ignored(const char *variable) {
  for (size_t i = 0; i < COUNT(IGNORED_PREFIXES); i++) {
    if (!strncmp(variable, IGNORED_PREFIXES[i], strlen(IGNORED_PREFIXES[i]))) return true;
  }
  return false;
}

static void prepare_environment(void) {
  char **kept = environ;
  for (char **variable = environ; *variable; variable++) {
    if (!is_ignored(*variable)) *kept++ = *variable;
  }
  *kept = NULL;
  for (size_t i = 0; i < COUNT(RUNTIME_SWITCHES); i++) set_variable(RUNTIME_SWITCHES[i], "1");
  const char *self = realpath("/proc/self/exe", NULL);
  set_asset("sm", self ? self : program_invocation_name);
}

/* Returns only on failure. */
static void execute(const char *deno, const char *entry, int argc, char **argv) {
  size_t option_count = 0;
  while (runtime_options[option_count]) option_count++;
  const char **arguments = calloc(COUNT(RUN) + option_count + argc + 3, sizeof *arguments);
  if (!arguments) fail("start");
  const char **next = mempcpy(arguments, RUN, sizeof RUN);
  next = mempcpy(next, runtime_options, option_count * sizeof *next);
  *next++ = entry;
  if (!strcmp(program_invocation_short_name, "dtcl")) *next++ = "dtcl";
  for (int i = 1; i < argc; i++) *next++ = argv[i];
  execv(deno, (char *const *)arguments);
}

static const char *place_in_memory(const packed_file *file) {
  int descriptor = memfd_create(file->name, MFD_EXEC);
  if (descriptor < 0 && errno == EINVAL) descriptor = memfd_create(file->name, 0); /* before Linux 6.3 */
  descriptor = payload_hold(descriptor);
  if (descriptor < 0 || !payload_write(file, descriptor)) fail("unpack into memory");
  return format("/proc/self/fd/%d", descriptor);
}

static const char *place(const char *cache, const package *from, const packed_file *file) {
  return cache ? format("%s/%s/%s", cache, from->folder, file->name) : place_in_memory(file);
}

/* Runs from the cache, or from memory when it is NULL. Returns only on failure. */
static void launch(const char *cache, int argc, char **argv) {
  const char *entry = NULL;
  for (const packed_file *file = program.files; file < program.files + program.count; file++) {
    if (file->use == FILE_ASSET) set_asset(file->name, place(cache, &program, file));
    if (!entry && file->use == (cache ? FILE_FOR_CACHE : FILE_FOR_MEMORY)) entry = place(cache, &program, file);
  }
  /* Deno keeps compiled code here. Given a folder that cannot exist, it keeps none. */
  set_variable("DENO_DIR", cache ? format("%s/%s/compiled", cache, program.folder) : "/proc/self/none");
  execute(place(cache, &runtime, runtime.files), entry, argc, argv);
}

/* On SIGUSR1 Deno opens a debugger port that lets any local user run code in the process. It has no switch. */
static void block_debugger(void) {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGUSR1);
  sigprocmask(SIG_BLOCK, &signals, NULL);
}

/* Deno would put U+FFFD in place of other bytes, and so turn a path into a different one. */
static void require_utf8(int argc, char **argv) {
  locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
  if (!utf8) return;
  locale_t before = uselocale(utf8);
  for (int i = 1; i < argc; i++) {
    if (mbstowcs(NULL, argv[i], 0) != (size_t)-1) continue;
    fprintf(stderr, "sm: Argument %d is not UTF-8. For such a path, name a folder above it.\n", i);
    exit(2);
  }
  uselocale(before);
}

int main(int argc, char **argv) {
  if (!getcwd(NULL, 0) && errno == ENOENT) {
    fputs("sm: The working folder no longer exists. Change to one that does.\n", stderr);
    return 1;
  }
  require_utf8(argc, argv);
  block_debugger();
  prepare_environment();
  mode_t callers_mask = umask(0077);
  const char *cache = cache_folder();
  bool cached = cache && cache_provide(cache, &runtime) && cache_provide(cache, &program);
  umask(callers_mask);
  if (cached) launch(cache, argc, argv);
  launch(NULL, argc, argv);
  fail("run from memory");
}
