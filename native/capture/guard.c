#include "guard.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../queue/captures.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pid_t guard; /* not yet reaped, or 0 */
static char run_text[17];
static char *arguments[] = {"sm-guard", "guard", NULL, run_text, NULL};

static int spawn(void) {
  int error = posix_spawn(&guard, "/proc/self/exe", NULL, NULL, arguments, environ);
  if (error) guard = 0;
  return -error;
}

static void *replace_when_ended(void *unused) {
  for (;;) {
    siginfo_t ended;
    if (guard) waitid(P_PID, guard, &ended, WEXITED | WNOWAIT);
    sleep(1);
    pthread_mutex_lock(&lock);
    if (guard) waitpid(guard, NULL, 0);
    spawn();
    pthread_mutex_unlock(&lock);
  }
  return unused;
}

int guard_start(const char *state_folder, uint64_t run) {
  pthread_t thread;
  arguments[2] = (char *)state_folder;
  snprintf(run_text, sizeof run_text, "%" PRIx64, run);
  int result = spawn();
  return result < 0 ? result : -pthread_create(&thread, NULL, replace_when_ended, NULL);
}

void guard_stop(void) {
  pthread_mutex_lock(&lock);
  if (guard && kill(guard, SIGKILL) == 0) waitpid(guard, NULL, 0);
}

int guard_main(const char *state_folder, const char *run) {
  queue *q;
  prctl(PR_SET_NAME, "sm-guard");
  if (sm_queue_open(state_folder, &q) < 0) return 1;
  int result = captures_await(q, strtoull(run, NULL, 16));
  if (!result) result = sm_captures_recover(q);
  return sm_queue_close(q) < 0 || result < 0;
}
