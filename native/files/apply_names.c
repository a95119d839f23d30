/* Applying the records that link, rename and remove. */
#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "applier.h"
#include "set_meta.h"

enum { DEPTH_MAX = 2048 };

static int remove_name(ledger *names, int folder, const struct statx *above, const char *name, int64_t since,
                       int depth);

static bool born_since(int folder, const char *name, int64_t since) {
  struct statx status;
  if (!since || meta_stat(folder, name, &status) < 0) return false;
  struct statx_timestamp time = status.stx_btime.tv_sec ? status.stx_btime : status.stx_ctime;
  return time.tv_sec * 1000000000 + time.tv_nsec >= since;
}

static int empty_folder(ledger *names, int fd, const struct statx *status, int64_t since, int depth) {
  DIR *list = fdopendir(fd);
  if (!list) {
    close(fd);
    return -ENOMEM;
  }
  int result = 0;
  for (;;) {
    errno = 0;
    struct dirent *entry = readdir(list);
    if (!entry) {
      if (errno) result = -errno;
      break;
    }
    if (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..")) continue;
    if (!ledger_has(names, ledger_key(status, entry->d_name)) && !born_since(fd, entry->d_name, since)) continue;
    int removed = remove_name(names, fd, status, entry->d_name, since, depth + 1);
    if (removed < 0 && removed != -ENOTEMPTY) result = removed;
  }
  closedir(list);
  return result;
}

static int remove_folder(ledger *names, int folder, const char *name, int64_t since, int depth) {
  if (!unlinkat(folder, name, AT_REMOVEDIR)) return 0;
  /* A mount point answers EBUSY here, so the removal never goes on into another file system. */
  if (errno != ENOTEMPTY && errno != EEXIST) return -errno;
  if (depth > DEPTH_MAX) return -ELOOP;
  int fd = openat(folder, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
  if (fd < 0) return -errno;
  struct statx status;
  int result = meta_stat(fd, "", &status);
  if (result == 0 && geteuid() != 0 && (status.stx_mode & S_IRWXU) != S_IRWXU) {
    result = set_mode(fd, status.stx_mode | S_IRWXU);
  }
  if (result < 0) close(fd);
  else result = empty_folder(names, fd, &status, since, depth);
  if (result < 0) return result;
  return !unlinkat(folder, name, AT_REMOVEDIR) ? 0 : errno == EEXIST ? -ENOTEMPTY : -errno;
}

static int remove_name(ledger *names, int folder, const struct statx *above, const char *name, int64_t since,
                       int depth) {
  int result = unlinkat(folder, name, 0) < 0 ? -errno : 0;
  if (result == -EISDIR) result = remove_folder(names, folder, name, since, depth);
  if (result == -ENOENT) result = 0;
  if (result == 0 || result == -ENOTEMPTY) ledger_remove(names, ledger_key(above, name));
  return result;
}

int remove_place(call *self, parent *folder, bool in_the_way) {
  int64_t since = in_the_way && self->args->options & CALL_REPLAY ? self->args->value : 0;
  return remove_name(self->args->names, folder->at.folder, &folder->status, folder->at.name, since, 0);
}

/* Finds a name that an operation may take away or replace. */
static int enter_name(call *self, parent *folder, const char *path, size_t size, int64_t time) {
  int result = parent_find(self, folder, path, size);
  if (result < 0) return result;
  if (place_is_root_folder(&folder->at) || folder->at.root->flags & ROOT_DEVICE) return -EBUSY;
  return parent_enter(folder, time);
}

int apply_remove(call *self, const op_record *record) {
  parent *folder = &self->applier->here;
  int result = enter_name(self, folder, record->path, record->head.path_size, record->head.time);
  if (result == 0 && !(record->head.flags & OP_DONE)) result = remove_place(self, folder, false);
  return result == -ENOENT || result == -ENOTDIR || result == -ENOTEMPTY ? 0 : result;
}

static bool same_inode(const place *a, const place *b) {
  struct statx one, other;
  return !meta_stat(a->folder, a->name, &one) && !meta_stat(b->folder, b->name, &other) &&
         meta_identity(&one) == meta_identity(&other);
}

static int link_names(call *self, parent *folder, const place *existing) {
  const place *at = &folder->at;
  if (!linkat(existing->folder, existing->name, at->folder, at->name, 0)) return 0;
  if (errno != EEXIST) return -errno;
  if (same_inode(existing, at)) return 0;
  int result = remove_place(self, folder, true);
  if (result < 0) return result;
  return linkat(existing->folder, existing->name, at->folder, at->name, 0) < 0 ? -errno : 0;
}

int apply_link(call *self, const op_record *record) {
  parent *folder = &self->applier->here;
  int result = enter_name(self, folder, record->path, record->head.path_size, record->head.time);
  if (result == 0 && !(record->head.flags & OP_DONE)) {
    place existing = PLACE_EMPTY;
    result = tree_find(&self->files, (const char *)record->body, record->body_size, &existing);
    if (result == 0) result = link_names(self, folder, &existing);
    place_close(&existing);
  }
  return result < 0 ? result : ledger_add(self->args->names, parent_key(folder));
}

static int move(call *self, const op_record *record, const place *from, parent *destination) {
  const place *to = &destination->at;
  if (record->head.flags & OP_EXCHANGE) {
    return renameat2(from->folder, from->name, to->folder, to->name, RENAME_EXCHANGE) < 0 ? -errno : 0;
  }
  struct statx status;
  int result = meta_stat(from->folder, from->name, &status);
  if (result < 0) return result;
  /* rename(2) between two names of one file does nothing, but on the source the old name went. */
  if (!S_ISDIR(status.stx_mode) && status.stx_nlink > 1 && same_inode(from, to)) {
    return unlinkat(from->folder, from->name, 0) < 0 ? -errno : 0;
  }
  if (!renameat(from->folder, from->name, to->folder, to->name)) return 0;
  if (errno != ENOTEMPTY && errno != EEXIST && errno != EISDIR && errno != ENOTDIR) return -errno;
  if ((result = remove_place(self, destination, self->args->options & CALL_REPLAY)) < 0) return result;
  return renameat(from->folder, from->name, to->folder, to->name) < 0 ? -errno : 0;
}

static bool nested(const char *a, size_t a_size, const char *b, size_t b_size) {
  size_t shorter = a_size < b_size ? a_size : b_size;
  return !memcmp(a, b, shorter) && (a_size == b_size || (a_size < b_size ? b : a)[shorter] == '/');
}

int apply_rename(call *self, const op_record *record) {
  parent *from = &self->applier->here, *to = &self->applier->there;
  const char *new_path = (const char *)record->body;
  if (nested(record->path, record->head.path_size, new_path, record->body_size)) return -EINVAL;
  /* Both may be one folder, which must be found with the time that earlier records left it. */
  int result = parent_leave(from);
  if (result == 0) result = enter_name(self, to, new_path, record->body_size, record->head.a);
  int found = result < 0 ? result : enter_name(self, from, record->path, record->head.path_size, record->head.time);
  bool done = record->head.flags & OP_DONE;
  if (result == 0 && !done) result = found < 0 ? found : move(self, record, &from->at, to);
  if (result == 0) result = ledger_add(self->args->names, parent_key(to));
  if (result == 0 && found == 0 && !(record->head.flags & OP_EXCHANGE)) {
    ledger_remove(self->args->names, parent_key(from));
  }
  int left = parent_leave(from), other_left = parent_leave(to);
  place_close(&to->at);
  return result < 0 ? result : left < 0 ? left : other_left;
}
