#include "device.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/loop.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "folder.h"

enum { ATTACH_TRIES_MAX = 100 };

static int device, sector_bytes;
static uint64_t device_bytes;

static void get_attributes(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle) {
  (void)handle;
  struct stat status = {.st_ino = id, .st_mode = S_IFREG | 0600, .st_nlink = 1, .st_size = device_bytes};
  fuse_reply_attr(request, &status, CACHE_SECONDS);
}

static void open_file(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle) {
  (void)id;
  handle->fh = device;
  handle->direct_io = handle->noflush = 1;
  fuse_reply_open(request, handle);
}

static void log_change(op_header head, const void *body, size_t size) {
  head.flags = OP_IS_DEVICE;
  change_log(head, (subject){0}, body, size);
}

static void write_file(fuse_req_t request, fuse_ino_t id, const char *bytes, size_t size, off_t offset,
                       struct fuse_file_info *handle) {
  (void)id, (void)handle;
  change_begin();
  ssize_t done = pwrite(device, bytes, size, offset);
  int error = errno;
  if (done > 0) log_change((op_header){.type = OP_WRITE, .a = offset}, bytes, done);
  change_end();
  if (done < 0) fuse_reply_err(request, error);
  else fuse_reply_write(request, done);
}

/* A discard. The replica's range will read as zeros, so this one must too, which BLKDISCARD does not promise.
 */
static void zero_range(fuse_req_t request, fuse_ino_t id, int mode, off_t offset, off_t length,
                       struct fuse_file_info *handle) {
  (void)id, (void)handle;
  if (!(mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE))) {
    fuse_reply_err(request, EOPNOTSUPP);
    return;
  }
  change_begin();
  /* Zeroing drops the range's cached pages even when it then fails, so they are written first. */
  int flags = SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER;
  int error =
      sync_file_range(device, offset, length, flags) < 0 || fallocate(device, mode, offset, length) < 0
          ? errno
          : 0;
  if (error != EOPNOTSUPP)
    log_change((op_header){.type = error ? OP_RECHECK : OP_PUNCH, .a = offset, .b = length}, NULL, 0);
  change_end();
  fuse_reply_err(request, error);
}

/* The loop device takes its unit of discards from here. */
static void describe_space(fuse_req_t request, fuse_ino_t id) {
  (void)id;
  fuse_reply_statfs(
      request, &(struct statvfs){.f_bsize = sector_bytes, .f_frsize = sector_bytes, .f_namemax = NAME_MAX});
}

int device_mount(capture_info *info) {
  static const struct fuse_lowlevel_ops operations = {
      .init = session_negotiate,
      .getattr = get_attributes,
      .open = open_file,
      .read = folder_read,
      .write = write_file,
      .fsync = folder_sync,
      .fallocate = zero_range,
      .statfs = describe_space,
  };
  info->backing = device = open(info->path, O_RDWR | O_EXCL | O_CLOEXEC);
  int is_read_only;
  if (device < 0 || ioctl(device, BLKGETSIZE64, &device_bytes) < 0 ||
      ioctl(device, BLKSSZGET, &sector_bytes) < 0 || ioctl(device, BLKROGET, &is_read_only) < 0) {
    return -errno;
  }
  if (!device_bytes || is_read_only) return is_read_only ? -EROFS : -ENOMEDIUM;
  /* Memory may be waiting for this process to write. A container can forbid saying so; it works without. */
  prctl(PR_SET_IO_FLUSHER, 1, 0, 0, 0);
  int place = open(info->mount, O_RDONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  if (place < 0) return -errno;
  int result = session_mount(&operations, place, MS_NOSUID | MS_NODEV | MS_NOEXEC);
  close(place);
  return result;
}

/* Returns the loop device's number, or -errno: EBUSY when another process took it first. */
static int attach_free_loop(int file, char path[32]) {
  int control = open("/dev/loop-control", O_RDWR | O_CLOEXEC);
  if (control < 0) return -errno;
  int number = ioctl(control, LOOP_CTL_GET_FREE);
  if (number < 0) number = -errno;
  close(control);
  if (number < 0) return number;
  snprintf(path, 32, "/dev/loop%d", number);
  int loop = open(path, O_RDWR | O_CLOEXEC);
  if (loop < 0) return -errno;
  struct loop_config config = {.fd = file, .block_size = sector_bytes, .info.lo_flags = LO_FLAGS_PARTSCAN};
  if (ioctl(loop, LOOP_CONFIGURE, &config) < 0) number = -errno;
  close(loop);
  return number;
}

int device_attach(capture_info *info) {
  char loop_path[32], folder[PATH_MAX];
  int file = open(info->mount, O_RDWR | O_CLOEXEC), number = -EBUSY;
  if (file < 0) return -errno;
  for (int tries = 0; number == -EBUSY && tries < ATTACH_TRIES_MAX; tries++)
    number = attach_free_loop(file, loop_path);
  close(file);
  if (number < 0) return number;
  info->loop = number;
  if (mkdir(dirname(strcpy(folder, info->link)), 0755) < 0 && errno != EEXIST) return -errno;
  if (unlink(info->link) < 0 && errno != ENOENT) return -errno;
  return symlink(loop_path, info->link) < 0 ? -errno : 0;
}
