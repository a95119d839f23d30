/* A file's metadata as records carry it. */
#ifndef SM_META_H
#define SM_META_H

#include <sys/stat.h>

#include "record.h"

/* A decoded body of a create, meta or entry record. */
typedef struct {
  op_meta fixed;
  const uint8_t *xattrs;
  const uint8_t *rest; /* a symlink's text or a file's first bytes */
  size_t rest_size;
} meta_view;

/* statx of `name` in `folder`, or of `folder` itself for "". Follows no symlink. Returns 0 or -errno. */
int meta_stat(int folder, const char *name, struct statx *status);

/* A number that tells an inode from the others, also after its inode number is used again. Never 0. */
uint64_t meta_identity(const struct statx *status);

/* Appends a record whose body describes `name` in `folder` (for "", the descriptor `folder` itself, which
 * may be O_PATH): op_meta from `status`, the xattrs and a symlink's text. Returns 0, -ENOBUFS when it does
 * not fit, or another -errno; on failure nothing is appended. */
int meta_append(op_buffer *out, op_header head, const char *path, size_t path_size, int folder,
                const char *name, const struct statx *status);

/* Checks and decodes a record's body. Returns 0 or -EBADMSG. */
int meta_decode(const op_record *record, meta_view *meta);

#endif
