#include "meta.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "xattrs.h"

int meta_stat(int folder, const char *name, struct statx *status) {
  int flags = AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | AT_EMPTY_PATH;
  if (statx(folder, name, flags, STATX_BASIC_STATS | STATX_BTIME, status) < 0) return -errno;
  if (!(status->stx_mask & STATX_BTIME)) status->stx_btime = (struct statx_timestamp){0};
  return 0;
}

static uint64_t nanoseconds(struct statx_timestamp time) {
  return (uint64_t)time.tv_sec * 1000000000u + time.tv_nsec;
}

uint64_t meta_identity(const struct statx *status) {
  uint64_t device = makedev(status->stx_dev_major, status->stx_dev_minor);
  uint64_t identity = status->stx_ino * 0x9e3779b97f4a7c15u + device * 0xc2b2ae3d27d4eb4fu +
                      nanoseconds(status->stx_btime) * 0x165667b19e3779f9u;
  return identity ? identity : 1;
}

static int append_body(op_buffer *out, size_t start, int folder, const char *name, const struct statx *status) {
  uint8_t *fixed_at = out->bytes + out->size - sizeof(op_meta);
  long xattr_size = xattrs_read(folder, name, out->bytes + out->size, out->capacity - out->size);
  if (xattr_size < 0) return xattr_size;
  op_extend(out, start, NULL, xattr_size);
  op_meta fixed = {
      .mode = status->stx_mode,
      .uid = status->stx_uid,
      .gid = status->stx_gid,
      .nlink = status->stx_nlink,
      .size = status->stx_size,
      .mtime_sec = status->stx_mtime.tv_sec,
      .mtime_nsec = status->stx_mtime.tv_nsec,
      .xattr_size = xattr_size,
      .rdev = makedev(status->stx_rdev_major, status->stx_rdev_minor),
      .identity = meta_identity(status),
      .ctime = nanoseconds(status->stx_ctime),
  };
  memcpy(fixed_at, &fixed, sizeof fixed);
  if (!S_ISLNK(status->stx_mode)) return 0;
  char text[PATH_MAX];
  ssize_t size = readlinkat(folder, name, text, sizeof text);
  if (size < 0) return errno == EINVAL ? -ESTALE : -errno;
  return op_extend(out, start, text, size) ? 0 : -ENOBUFS;
}

int meta_append(op_buffer *out, op_header head, const char *path, size_t path_size, int folder,
                const char *name, const struct statx *status) {
  size_t start = out->size;
  if (!op_append(out, head, path, path_size, NULL, sizeof(op_meta))) return -ENOBUFS;
  int result = append_body(out, start, folder, name, status);
  if (result < 0) out->size = start;
  return result;
}

int meta_decode(const op_record *record, meta_view *meta) {
  if (record->body_size < sizeof(op_meta)) return -EBADMSG;
  memcpy(&meta->fixed, record->body, sizeof(op_meta));
  size_t left = record->body_size - sizeof(op_meta);
  if (meta->fixed.xattr_size > left || meta->fixed.mtime_nsec >= 1000000000u) return -EBADMSG;
  meta->xattrs = record->body + sizeof(op_meta);
  meta->rest = meta->xattrs + meta->fixed.xattr_size;
  meta->rest_size = left - meta->fixed.xattr_size;
  size_t offset = 0;
  xattr attribute;
  int more;
  while ((more = xattrs_next(meta->xattrs, meta->fixed.xattr_size, &offset, &attribute)) > 0) {}
  return more;
}
