/* How a replica's file differs from an entry of the source. */
#include <string.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "../ops/xattrs.h"
#include "call.h"

/* Difference in src/ops/verdict.ts. */
enum { MISSING = 1, OTHER_KIND = 2, OTHER_SIZE = 4, OTHER_TIME = 8, OTHER_META = 16, NEWER = 32, LINKED = 64 };

static int same_link(call *self, const meta_view *meta) {
  char wanted[PATH_MAX], found[PATH_MAX];
  long size = tree_translate_link(&self->files, true, (const char *)meta->rest, meta->rest_size, wanted);
  if (size < 0) return size;
  ssize_t found_size = readlinkat(self->at.folder, self->at.name, found, sizeof found);
  return found_size < 0 ? -errno : found_size == size && !memcmp(wanted, found, size);
}

static int same_kind(call *self, const meta_view *meta, const struct statx *status) {
  mode_t mode = status->stx_mode;
  if ((mode ^ meta->fixed.mode) & S_IFMT) return 0;
  if (S_ISLNK(mode)) return same_link(self, meta);
  if (!S_ISBLK(mode) && !S_ISCHR(mode)) return 1;
  return meta->fixed.rdev == makedev(status->stx_rdev_major, status->stx_rdev_minor);
}

static int same_meta(call *self, const meta_view *meta, const struct statx *status) {
  static int is_root = -1;
  if (is_root < 0) is_root = geteuid() == 0;
  if (status->stx_mode != meta->fixed.mode) return 0;
  if (is_root && (status->stx_uid != meta->fixed.uid || status->stx_gid != meta->fixed.gid)) return 0;
  return xattrs_match(self->at.folder, self->at.name, meta->xattrs, meta->fixed.xattr_size);
}

static int differences(call *self, const meta_view *meta, const struct statx *status) {
  const op_meta *wanted = &meta->fixed;
  /* A device has no metadata to keep, and one that is larger than its source will do. */
  if (self->at.root->flags & ROOT_DEVICE) {
    if (!S_ISREG(status->stx_mode)) return OTHER_KIND;
    return (status->stx_rdev_major ? status->stx_size < wanted->size : status->stx_size != wanted->size)
               ? OTHER_SIZE
               : 0;
  }
  int found = !S_ISDIR(status->stx_mode) && status->stx_nlink > 1 ? LINKED : 0;
  struct statx_timestamp time = status->stx_mtime;
  if (time.tv_sec != wanted->mtime_sec || time.tv_nsec != wanted->mtime_nsec) {
    bool newer = time.tv_sec == wanted->mtime_sec ? time.tv_nsec > wanted->mtime_nsec
                                                  : time.tv_sec > wanted->mtime_sec;
    found |= OTHER_TIME | (newer ? NEWER : 0);
  }
  int same = same_kind(self, meta, status);
  if (same <= 0) return same < 0 ? same : found | OTHER_KIND;
  if (S_ISREG(status->stx_mode) && status->stx_size != wanted->size) found |= OTHER_SIZE;
  same = same_meta(self, meta, status);
  return same < 0 ? same : same ? found : found | OTHER_META;
}

static int adopt(call *self) {
  if (!self->at.folder_path) return 0;
  if (self->folder_status_of != self->at.folder_path) {
    int result = meta_stat(self->at.folder, "", &self->folder_status);
    if (result < 0) return result;
    self->folder_status_of = self->at.folder_path;
  }
  return ledger_add(self->args->names, ledger_key(&self->folder_status, self->at.name));
}

/* Answers an entry with a verdict (`a`: the entry's index, `b`: the identity here), or with nothing when the
 * file is the same and has one name. */
int compare_entry(call *self, const op_record *record) {
  meta_view meta;
  struct statx status;
  int result = meta_decode(record, &meta);
  if (result < 0) return result;
  if ((result = call_find(self, record)) == 0) result = place_stat(&self->at, &status);
  op_header verdict = {.type = OP_VERDICT, .flags = MISSING, .a = self->index};
  if (result != -ENOENT && result != -ENOTDIR) {
    if (result < 0 || (result = differences(self, &meta, &status)) < 0) return result;
    verdict.flags = result;
    verdict.b = meta_identity(&status);
    if (self->args->options & CALL_ADOPT && !(result & OTHER_KIND) && (result = adopt(self)) < 0) return result;
    if (!verdict.flags) return 0;
  }
  return op_append(&self->out, verdict, NULL, 0, NULL, 0) ? 0 : -ENOBUFS;
}
