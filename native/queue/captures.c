#include "captures.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/loop.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define PREFIX "capture-"

enum { NAME_BYTES = 64 };

static const char *name_of(char *name, uint64_t run) {
  snprintf(name, NAME_BYTES, PREFIX "%016" PRIx64, run);
  return name;
}

static void announce(queue *q) {
  q->control->captures_serial++;
  sm_queue_ring(q);
}

int captures_update(queue *q, int file, const capture_info *info) {
  ssize_t size = pwrite(file, info, sizeof *info, 0);
  if (size != sizeof *info) return size < 0 ? -errno : -ENOSPC;
  if (info->is_ready) announce(q);
  return 0;
}

int captures_enter(queue *q, const capture_info *info) {
  char name[NAME_BYTES], draft[NAME_BYTES];
  snprintf(draft, sizeof draft, ".%016" PRIx64, info->run);
  int file = openat(q->memory, draft, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  if (file < 0) return -errno;
  int result = flock(file, LOCK_EX) < 0 ? -errno : captures_update(q, file, info);
  if (!result && renameat(q->memory, draft, q->memory, name_of(name, info->run)) < 0) result = -errno;
  if (!result) return file;
  unlinkat(q->memory, draft, 0);
  close(file);
  return result;
}

bool captures_is_mounted(const capture_info *info) {
  struct statx status;
  /* With this flag the kernel answers by itself, also for a mount whose process is dead. */
  return statx(AT_FDCWD, info->mount, AT_STATX_DONT_SYNC | AT_SYMLINK_NOFOLLOW, 0, &status) == 0 &&
         makedev(status.stx_dev_major, status.stx_dev_minor) == info->mount_device;
}

int captures_open_loop(const capture_info *info, int flags) {
  char path[NAME_BYTES], backing[PATH_MAX] = "";
  snprintf(path, sizeof path, "/sys/block/loop%d/loop/backing_file", info->loop);
  int file = open(path, O_RDONLY | O_CLOEXEC);
  if (file < 0) return -errno;
  bool is_ours = read(file, backing, sizeof backing - 1) > 0 && strstr(backing, strrchr(info->mount, '/'));
  close(file);
  if (!is_ours) return -ENOENT;
  snprintf(path, sizeof path, "/dev/loop%d", info->loop);
  file = open(path, flags | O_CLOEXEC);
  return file < 0 ? -errno : file;
}

static int remove_loop(const capture_info *info) {
  char text[PATH_MAX] = "", ours[NAME_BYTES];
  snprintf(ours, sizeof ours, "/dev/loop%d", info->loop);
  if (readlink(info->link, text, sizeof text - 1) > 0 && !strcmp(text, ours)) unlink(info->link);
  int loop = captures_open_loop(info, O_RDONLY);
  if (loop < 0) return loop == -ENOENT || loop == -ENXIO ? 0 : loop;
  /* One that is in use goes when its last user does. */
  int result = ioctl(loop, LOOP_CLR_FD) < 0 && errno != ENXIO ? -errno : 0;
  close(loop);
  return result;
}

int captures_leave(queue *q, const capture_info *info) {
  char name[NAME_BYTES];
  int result = info->loop >= 0 ? remove_loop(info) : 0;
  if (captures_is_mounted(info) && umount2(info->mount, MNT_DETACH | UMOUNT_NOFOLLOW) < 0) return -errno;
  if (*info->link) unlink(info->mount);
  if (unlinkat(q->memory, name_of(name, info->run), 0) < 0 && errno != ENOENT) result = -errno;
  announce(q);
  return result;
}

int captures_await(queue *q, uint64_t run) {
  char name[NAME_BYTES];
  int file = openat(q->memory, name_of(name, run), O_RDONLY | O_CLOEXEC);
  if (file < 0) return errno == ENOENT ? 0 : -errno;
  int result;
  while ((result = flock(file, LOCK_SH) < 0 ? -errno : 0) == -EINTR) {}
  close(file);
  return result;
}

/* Reads the next run's file. Returns its descriptor, or -1 at the end. */
static int next_run(DIR *folder, capture_info *info) {
  for (struct dirent *entry; (entry = readdir(folder));) {
    if (strncmp(entry->d_name, PREFIX, strlen(PREFIX))) continue;
    int file = openat(dirfd(folder), entry->d_name, O_RDWR | O_CLOEXEC);
    if (file < 0) continue;
    if (pread(file, info, sizeof *info, 0) == sizeof *info) return file;
    close(file);
  }
  return -1;
}

static bool is_dead(int file) {
  return flock(file, LOCK_SH | LOCK_NB) == 0;
}

/* Several processes may notice one death; this lock, which is not the owner's kind, lets one deal with it. */
static bool is_first_to_notice(int file) {
  struct flock whole = {.l_type = F_WRLCK};
  struct stat status;
  return fcntl(file, F_OFD_SETLKW, &whole) == 0 && fstat(file, &status) == 0 && status.st_nlink;
}

int sm_captures_recover(queue *q) {
  DIR *folder = opendir(q->memory_folder);
  if (!folder) return -errno;
  capture_info info;
  int count = 0, failure = 0;
  for (int file; (file = next_run(folder, &info)) >= 0; close(file)) {
    if (!is_dead(file) || !is_first_to_notice(file)) continue;
    /* The gap comes first: once the mount is gone, writes pass unseen. */
    queue_end_dead_change(q);
    if (info.is_ready) sm_queue_lose(q, LOSS_CAPTURE_DIED);
    info.is_ready = false;
    captures_update(q, file, &info);
    int result = captures_leave(q, &info);
    if (result < 0) failure = result;
    count++;
  }
  closedir(folder);
  return failure ? failure : count;
}

/* Fills `out` with the runs that are ready. Returns how many there are, which may be more than fit. */
SM_EXPORT int sm_captures_list(queue *q, capture_info *out, int capacity) {
  DIR *folder = opendir(q->memory_folder);
  if (!folder) return -errno;
  capture_info info;
  int count = 0;
  for (int file; (file = next_run(folder, &info)) >= 0; close(file)) {
    if (info.is_ready && !is_dead(file) && count++ < capacity) out[count - 1] = info;
  }
  closedir(folder);
  return count;
}
