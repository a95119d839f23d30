/* What other processes ask of a running capture: to hand over held writes, and to end. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <mntent.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "captures.h"

enum { ENDING_MS_MAX = 60000, LISTINGS_MAX = 16 };

/* Closing any descriptor of a FUSE file writes its dirty pages and waits for them, which syncfs does not. */
static int flush_files(int root, const char *paths, bool *has_missed) {
  for (const char *path = paths; *path; path += strlen(path) + 1) {
    int file = openat(root, path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (file < 0 && (errno == ENOENT || errno == ENOTDIR)) *has_missed = true;
    if (file < 0 ? errno == EMFILE || errno == ENFILE || errno == ENOMEM : close(file) < 0) return -errno;
  }
  return 0;
}

static int flush_folder(const capture_info *info) {
  char path[PATH_MAX + 32];
  snprintf(path, sizeof path, "/proc/%d/root%s", info->pid, info->mount);
  int root = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (root < 0) return -errno;
  capture_writers writers = {0};
  int result = 0;
  /* A file that is renamed after it was listed is in the next listing, under its new name. */
  bool has_missed = true;
  for (int listing = 0; !result && has_missed && listing < LISTINGS_MAX; listing++) {
    has_missed = false;
    do {
      result = ioctl(root, CAPTURE_LIST_WRITERS, &writers) < 0 ? -errno
                                                               : flush_files(root, writers.paths, &has_missed);
    } while (!result && writers.cursor);
  }
  close(root);
  return result;
}

/* A file system on the loop device holds writes of its own. */
static int flush_mounts_of(dev_t device) {
  FILE *table = setmntent("/proc/self/mounts", "re");
  if (!table) return -errno;
  struct mntent entry;
  struct stat status;
  char text[2 * PATH_MAX];
  int result = 0;
  while (!result && getmntent_r(table, &entry, text, sizeof text)) {
    if (strncmp(entry.mnt_fsname, "/dev/", 5) || stat(entry.mnt_fsname, &status) < 0) continue;
    if (status.st_rdev != device) continue;
    int root = open(entry.mnt_dir, O_RDONLY | O_CLOEXEC);
    if (root < 0 || syncfs(root) < 0) result = -errno;
    if (root >= 0) close(root);
  }
  endmntent(table);
  return result;
}

/* Whether partitions, or devices such as LVM's, lie on a loop device. */
static bool has_layers(int loop) {
  char pattern[96];
  snprintf(pattern, sizeof pattern, "/sys/block/loop%d/{loop[0-9]*,holders/*}", loop);
  glob_t found;
  int result = glob(pattern, GLOB_BRACE | GLOB_NOSORT, NULL, &found);
  globfree(&found);
  return result != GLOB_NOMATCH;
}

static int flush_device(const capture_info *info) {
  if (has_layers(info->loop)) sync();
  int loop = captures_open_loop(info, O_RDONLY);
  if (loop < 0) return loop;
  struct stat status;
  int result = fstat(loop, &status) < 0 ? -errno : flush_mounts_of(status.st_rdev);
  if (!result && fsync(loop) < 0) result = -errno;
  close(loop);
  return result;
}

SM_EXPORT int sm_captures_flush(const capture_info *info) {
  return info->loop < 0 ? flush_folder(info) : flush_device(info);
}

static int release_device(const capture_info *info, bool force) {
  int loop = captures_open_loop(info, force ? O_RDONLY : O_RDONLY | O_EXCL);
  if (loop < 0) return loop == -ENOENT ? 0 : loop;
  close(loop);
  return flush_device(info);
}

static int release_folder(const capture_info *info, bool force) {
  if (!captures_is_mounted(info)) return force ? 0 : -EXDEV;
  if (umount2(info->mount, UMOUNT_NOFOLLOW) == 0) return 0;
  return errno == EBUSY && force ? flush_folder(info) : -errno;
}

static int end_process(pid_t pid) {
  struct pollfd process = {syscall(SYS_pidfd_open, pid, 0), POLLIN, 0};
  if (process.fd < 0) return errno == ESRCH ? 0 : -errno;
  int ready =
      kill(pid, SIGTERM) < 0 && errno != ESRCH ? -1 : TEMP_FAILURE_RETRY(poll(&process, 1, ENDING_MS_MAX));
  int result = ready < 0 ? -errno : ready ? 0 : -ETIMEDOUT;
  close(process.fd);
  return result;
}

/* Ends a capture process. Without `force`: -EBUSY while in use, -EXDEV if it is mounted elsewhere. */
SM_EXPORT int sm_captures_stop(const capture_info *info, bool force) {
  int result = info->loop < 0 ? release_folder(info, force) : release_device(info, force);
  if (result < 0 && !force) return result;
  /* Unmounting is not enough: another mount namespace may have a copy of the mount. */
  int ended = end_process(info->pid);
  return ended < 0 ? ended : result;
}
