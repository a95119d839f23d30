/* sm-capture: one process for each protected folder or device. `sm protect` starts it:
 *
 *   sm-capture folder STATE_FOLDER PATH
 *   sm-capture device STATE_FOLDER PATH LINK
 *
 * That returns once capture is on, or prints an error number and the step that failed. SIGTERM ends capture.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/capability.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "device.h"
#include "folder.h"
#include "guard.h"

/* Where the detached process reports how its start went. */
enum { REPORT = 3, DESCRIPTORS_WANTED = 1 << 20, SLICE_NANOSECONDS = 100000 };

static queue *log_queue;
static capture_info info = {.loop = -1};
static bool has_entered;

static _Noreturn void finish(int code) {
  /* Requests are still served here, as the loop device may have some under way. */
  if (has_entered && captures_leave(log_queue, &info) < 0) _exit(1);
  changes_stop();
  guard_stop();
  if (log_queue && sm_queue_close(log_queue) < 0) code = 1;
  _exit(code);
}

static int must(int result, const char *step) {
  if (result >= 0) return result;
  dprintf(REPORT, "%d %s\n", -result, step);
  finish(1);
}

/* Only the child returns. The parent passes on its report. */
static void detach(void) {
  int ends[2];
  pid_t child = pipe(ends) < 0 ? -1 : fork();
  if (child < 0) {
    fprintf(stderr, "%d start a process\n", errno);
    exit(1);
  }
  if (child) {
    char report[256] = "";
    close(ends[1]);
    if (read(ends[0], report, sizeof report - 1) > 0 && !strcmp(report, "ready")) exit(0);
    fputs(report, stderr);
    /* The end of the pipe comes once it has cleared up. */
    while (read(ends[0], report, sizeof report) > 0) {}
    exit(1);
  }
  setsid();
  dup2(ends[1], REPORT);
  fcntl(REPORT, F_SETFD, FD_CLOEXEC);
  closefrom(REPORT + 1);
  int nothing = open("/dev/null", O_RDWR);
  must(nothing < 0 || chdir("/") < 0 ? -errno : 0, "detach");
  for (int stream = 0; stream < REPORT; stream++) dup2(nothing, stream);
  close(nothing);
}

/* Asks for normal priority, whatever the caller's, and a short time slice. From Linux 6.12 on, that lets a
 * thread run as soon as a request wakes it, and gives it no greater share. */
static void ask_for_prompt_turns(void) {
  struct {
    uint32_t size, policy;
    uint64_t flags;
    int32_t nice;
    uint32_t priority;
    uint64_t runtime, deadline, period;
  } scheduling = {.size = sizeof scheduling, .policy = SCHED_OTHER, .runtime = SLICE_NANOSECONDS};
  syscall(SYS_sched_setattr, 0, &scheduling, 0);
}

/* Applications depend on this process, so it sheds its caller's limits as far as the machine lets it. */
static void harden(void) {
  struct rlimit files = {DESCRIPTORS_WANTED, DESCRIPTORS_WANTED}, none = {RLIM_INFINITY, RLIM_INFINITY};
  if (setrlimit(RLIMIT_NOFILE, &files) < 0 && getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
  setrlimit(RLIMIT_FSIZE, &none);
  setrlimit(RLIMIT_CPU, &none);
  int score = open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC);
  if (score >= 0) {
    dprintf(score, "-1000");
    close(score);
  }
  ask_for_prompt_turns();
  sigset_t all;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, NULL);
  umask(022);
  clearenv();
  prctl(PR_SET_NAME, "sm-capture");
}

/* With this capability, users' writes would pass their disk quotas. */
static int obey_quotas(void) {
  struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
  struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];
  if (syscall(SYS_capget, &header, sets) < 0) return -errno;
  sets[0].effective &= ~CAP_TO_MASK(CAP_SYS_RESOURCE);
  return syscall(SYS_capset, &header, sets) < 0 ? -errno : 0;
}

static void *serve(void *unused) {
  /* After a failure, the guard gives readers their gap and frees the path. */
  if (session_serve() < 0) _exit(1);
  kill(getpid(), SIGTERM);
  return unused;
}

static int note_mount(void) {
  struct statx status;
  if (statx(AT_FDCWD, info.mount, AT_STATX_DONT_SYNC | AT_SYMLINK_NOFOLLOW, 0, &status) < 0) return -errno;
  info.mount_device = makedev(status.stx_dev_major, status.stx_dev_minor);
  return 0;
}

static void start(const char *state_folder, bool is_device) {
  must(getrandom(&info.run, sizeof info.run, 0) < 0 ? -errno : 0, "get random bytes");
  must(sm_queue_open(state_folder, &log_queue), "open the queue");
  info.pid = getpid();
  int size = is_device
                 ? snprintf(info.mount, PATH_MAX, "%s/device-%016" PRIx64, log_queue->memory_folder, info.run)
                 : snprintf(info.mount, PATH_MAX, "%s", info.path);
  int entry = must(size >= PATH_MAX ? -ENAMETOOLONG : captures_enter(log_queue, &info), "join the queue");
  has_entered = true;
  must(guard_start(state_folder, info.run), "start its guard");
  changes_start(log_queue, info.path);
  must(is_device ? device_mount(&info) : folder_mount(&info), is_device ? "take the device" : "mount FUSE");
  must(note_mount(), "find the mount");
  must(captures_update(log_queue, entry, &info), "join the queue");
  must(obey_quotas(), "give up a capability");
  pthread_t server;
  must(-pthread_create(&server, NULL, serve, NULL), "start a thread");
  if (is_device) must(device_attach(&info), "set up a loop device");
  info.is_ready = true;
  must(captures_update(log_queue, entry, &info), "join the queue");
}

int main(int count, char **words) {
  if (count == 4 && !strcmp(words[1], "guard")) return guard_main(words[2], words[3]);
  bool is_device = count == 5 && !strcmp(words[1], "device") && strlen(words[4]) < PATH_MAX;
  if (!(is_device || (count == 4 && !strcmp(words[1], "folder"))) || strlen(words[3]) >= PATH_MAX) {
    fputs("sm-capture is a part of sm. Run \"sm protect PATH\".\n", stderr);
    return 2;
  }
  strcpy(info.path, words[3]);
  if (is_device) strcpy(info.link, words[4]);
  detach();
  harden();
  start(words[2], is_device);
  dprintf(REPORT, "ready");
  close(REPORT);
  sigset_t ending;
  sigemptyset(&ending);
  sigaddset(&ending, SIGTERM);
  while (sigwaitinfo(&ending, NULL) < 0) {}
  finish(0);
}
