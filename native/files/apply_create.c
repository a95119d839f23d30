/* Applying a create record: making a file of any type, or bringing the one that is there up to date. */
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "applier.h"
#include "content.h"
#include "set_meta.h"

static int make_file(const place *at, const meta_view *meta) {
  /* The final mode at once saves a call, unless the file is about to go to another owner or get an ACL. */
  bool ours = meta->fixed.uid == geteuid() && meta->fixed.gid == getegid() && !meta->fixed.xattr_size;
  mode_t mode = meta->fixed.mode & (ours ? 0777 : 0700);
  int fd = openat(at->folder, at->name, O_WRONLY | O_CREAT | O_EXCL | O_NOFOLLOW | O_CLOEXEC, mode);
  return fd < 0 ? -errno : fd;
}

static int make_other(call *self, const place *at, const meta_view *meta) {
  mode_t type = meta->fixed.mode & S_IFMT;
  char text[PATH_MAX];
  int failed;
  if (type == S_IFDIR) {
    failed = mkdirat(at->folder, at->name, 0700);
  } else if (type == S_IFLNK) {
    long size = tree_translate_link(&self->files, true, (const char *)meta->rest, meta->rest_size, text);
    if (size < 0) return size;
    failed = symlinkat(text, at->folder, at->name);
  } else {
    failed = mknodat(at->folder, at->name, type | 0600, meta->fixed.rdev);
  }
  int fd = failed ? -1 : openat(at->folder, at->name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
  return fd < 0 ? -errno : fd;
}

/* Opens the file that has the name if it may stay, else answers -EEXIST. */
static int open_kept(const place *at, const op_record *record, const meta_view *meta) {
  if (S_ISDIR(meta->fixed.mode)) {
    int fd = openat(at->folder, at->name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    return fd >= 0 ? fd : errno == ENOTDIR ? -EEXIST : -errno;
  }
  if (!S_ISREG(meta->fixed.mode) || !(record->head.flags & OP_KEEP)) return -EEXIST;
  struct statx status;
  int fd = open_to_write(at, &status);
  if (fd == -ESTALE) return -EEXIST;
  if (record->head.flags & OP_PARTIAL) return fd;
  if (fd < 0) return fd == -ETXTBSY ? -EEXIST : fd;
  /* Its other names here are not the source's, and must not change with it. */
  if (status.stx_nlink == 1 || meta->fixed.nlink > 1) return fd;
  close(fd);
  return -EEXIST;
}

static int fill(int fd, const op_record *record, const meta_view *meta, bool fresh) {
  bool partial = record->head.flags & OP_PARTIAL;
  if (S_ISREG(meta->fixed.mode)) {
    int result = content_write(fd, meta->rest, meta->rest_size, 0);
    if (result < 0) return result;
    uint64_t size = partial ? meta->fixed.size : meta->rest_size;
    if ((!fresh || size != meta->rest_size) && ftruncate(fd, size) < 0) return -errno;
  }
  return set_meta(fd, meta, !partial);
}

/* A device root is a block device that is free and large enough, or an image file. */
static int prepare_device(const place *at, const meta_view *meta) {
  struct statx status;
  int fd = place_open(at, O_WRONLY, &status);
  bool is_image = fd < 0 || !status.stx_rdev_major;
  if (fd == -ENOENT) fd = make_file(at, meta);
  if (fd < 0) return fd == -ESTALE ? -ENOTBLK : fd;
  int result = 0;
  if (is_image && ftruncate(fd, meta->fixed.size) < 0) result = -errno;
  if (!is_image && status.stx_size < meta->fixed.size) result = -EFBIG;
  close(fd);
  return result;
}

static int make(call *self, const place *at, const meta_view *meta) {
  return S_ISREG(meta->fixed.mode) ? make_file(at, meta) : make_other(self, at, meta);
}

int apply_create(call *self, const op_record *record) {
  parent *folder = &self->applier->here;
  const place *at = &folder->at;
  meta_view meta;
  int result = meta_decode(record, &meta);
  if (result < 0 || (result = parent_find(self, folder, record->path, record->head.path_size)) < 0) return result;
  if (at->root->flags & ROOT_DEVICE) return at->folder_path ? -ENOTDIR : prepare_device(at, &meta);
  if (place_is_root_folder(at)) return set_meta(at->folder, &meta, true);
  if ((result = parent_enter(folder, record->head.time)) < 0) return result;
  int fd = make(self, at, &meta);
  bool fresh = fd != -EEXIST;
  /* A replayed mkdir starts empty again, but for orphans, as the records after it expect. */
  bool replay = self->args->options & CALL_REPLAY;
  if (fd == -EEXIST && !replay) fd = open_kept(at, record, &meta);
  if (fd == -EEXIST) {
    result = remove_place(self, folder, true);
    fresh = result != -ENOTEMPTY || !S_ISDIR(meta.fixed.mode);
    if (result < 0 && fresh) return result;
    fd = fresh ? make(self, at, &meta) : open_kept(at, record, &meta);
  }
  if (fd < 0) return fd;
  result = ledger_add(self->args->names, parent_key(folder));
  if (result == 0) result = fill(fd, record, &meta, fresh);
  return close(fd) < 0 && result == 0 ? -errno : result;
}
