#include "set_meta.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "../ops/xattrs.h"

/* fchmod and futimens refuse an O_PATH descriptor. Its entry in /proc leads to the same inode. */
static const char *proc_path(char path[32], int fd) {
  snprintf(path, 32, "/proc/self/fd/%d", fd);
  return path;
}

int set_mode(int fd, mode_t mode) {
  char path[32];
  if (!fchmod(fd, mode & 07777)) return 0;
  return errno == EBADF && !chmod(proc_path(path, fd), mode & 07777) ? 0 : -errno;
}

int set_mtime(int fd, struct timespec time) {
  char path[32];
  struct timespec times[2] = {{.tv_nsec = UTIME_OMIT}, time};
  if (!futimens(fd, times)) return 0;
  return errno == EBADF && !utimensat(AT_FDCWD, proc_path(path, fd), times, 0) ? 0 : -errno;
}

struct timespec time_of(int64_t nanoseconds) {
  struct timespec time = {nanoseconds / 1000000000, nanoseconds % 1000000000};
  if (time.tv_nsec < 0) time.tv_sec--, time.tv_nsec += 1000000000;
  return time;
}

/* The order matters: a new owner clears set-ID bits and capabilities, and an ACL changes the mode. */
int set_meta(int fd, const meta_view *meta, bool with_time) {
  const op_meta *wanted = &meta->fixed;
  struct stat status;
  if (fstat(fd, &status) < 0) return -errno;
  if ((status.st_mode ^ wanted->mode) & S_IFMT) return -ESTALE;
  bool mode_known = !wanted->xattr_size, is_link = S_ISLNK(status.st_mode);
  if (status.st_uid != wanted->uid || status.st_gid != wanted->gid) {
    bool is_root = geteuid() == 0;
    /* Others than root may still give a file one of their own groups. */
    int failed = fchownat(fd, "", is_root ? wanted->uid : (uid_t)-1, wanted->gid, AT_EMPTY_PATH);
    if (failed && (is_root || errno != EPERM)) return -errno;
    mode_known = false;
  }
  int result = xattrs_write(fd, meta->xattrs, wanted->xattr_size);
  if (result == -EACCES && !is_link && set_mode(fd, status.st_mode | S_IRUSR | S_IWUSR) == 0) {
    result = xattrs_write(fd, meta->xattrs, wanted->xattr_size);
    mode_known = false;
  }
  /* The mode is set even when an attribute was refused, so that the file is no more open than its source. */
  int mode_result = is_link || (mode_known && status.st_mode == wanted->mode) ? 0 : set_mode(fd, wanted->mode);
  if (result < 0 || mode_result < 0) return result < 0 ? result : mode_result;
  return with_time ? set_mtime(fd, (struct timespec){wanted->mtime_sec, wanted->mtime_nsec}) : 0;
}
