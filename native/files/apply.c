/* Applying operations to a replica: the dispatch, and the changes to content and metadata. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "applier.h"
#include "content.h"
#include "set_meta.h"

int parent_leave(parent *folder) {
  if (!folder->entered) return 0;
  folder->entered = false;
  /* The folder around a root that is a single name is not ours to restore. */
  if (!folder->at.folder_path) return 0;
  int result = set_mtime(folder->at.folder, folder->mtime);
  /* Only its owner may set a folder's time, and a user may be replicating into someone else's. */
  if (result == -EPERM) result = 0;
  return result == 0 && folder->opened_up ? set_mode(folder->at.folder, folder->status.stx_mode) : result;
}

int parent_find(call *self, parent *folder, const char *path, size_t size) {
  int result = place_serves(&self->files, &folder->at, path, size) ? 0 : parent_leave(folder);
  return result < 0 ? result : tree_find(&self->files, path, size, &folder->at);
}

int parent_enter(parent *folder, int64_t time) {
  if (!folder->entered) {
    struct statx *status = &folder->status;
    int result = meta_stat(folder->at.folder, "", status);
    if (result < 0) return result;
    folder->mtime = (struct timespec){status->stx_mtime.tv_sec, status->stx_mtime.tv_nsec};
    folder->opened_up = folder->at.folder_path && (status->stx_mode & S_IRWXU) != S_IRWXU && geteuid() != 0 &&
                        set_mode(folder->at.folder, status->stx_mode | S_IRWXU) == 0;
    folder->entered = true;
  }
  if (time) folder->mtime = time_of(time);
  return 0;
}

uint64_t parent_key(const parent *folder) {
  return ledger_key(&folder->status, folder->at.name);
}

static int open_path(const place *at) {
  int fd = openat(at->folder, at->name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
  return fd < 0 ? -errno : fd;
}

int open_to_write(const place *at, struct statx *status) {
  int fd = place_open(at, O_WRONLY, status);
  if (fd != -EACCES) return fd;
  int handle = open_path(at);
  if (handle < 0) return handle;
  struct stat before;
  if (!fstat(handle, &before) && S_ISREG(before.st_mode) && !set_mode(handle, before.st_mode | S_IWUSR)) {
    fd = place_open(at, O_WRONLY, status);
    int result = set_mode(handle, before.st_mode);
    if (result < 0 && fd >= 0) close(fd), fd = result;
  }
  close(handle);
  return fd;
}

static open_file take_file(applier *state, size_t index) {
  open_file file = state->files[index];
  memmove(state->files + index, state->files + index + 1, (--state->file_count - index) * sizeof file);
  return file;
}

/* Closing in the order of use gives a file with several names the time of its last write. */
static int close_files(call *self, size_t keep) {
  while (self->applier->file_count > keep) {
    open_file file = take_file(self->applier, 0);
    int timed = file.time ? set_mtime(file.fd, time_of(file.time)) : 0;
    /* A file that is someone else's has been reported by the mirror, which could not set its time either. */
    if (timed < 0 && timed != -EPERM) self->lost = timed;
    if (close(file.fd) < 0) self->lost = -errno;
  }
  return self->lost;
}

static int file_for(call *self, const op_record *record) {
  applier *state = self->applier;
  open_file file = {record->path, record->head.path_size, -1, 0};
  for (size_t i = 0; i < state->file_count && file.fd < 0; i++) {
    open_file *known = &state->files[i];
    if (known->path_size == file.path_size && !memcmp(known->path, file.path, file.path_size)) {
      file = take_file(state, i);
    }
  }
  if (file.fd < 0) {
    struct statx status;
    int result = close_files(self, OPEN_FILES_MAX - 1);
    if (result < 0 || (result = parent_find(self, &state->here, file.path, file.path_size)) < 0) return result;
    if ((file.fd = open_to_write(&state->here.at, &status)) < 0) return file.fd;
  }
  if (record->head.time && !(record->head.flags & OP_IS_DEVICE)) file.time = record->head.time;
  state->files[state->file_count++] = file;
  return file.fd;
}

static int apply_content(call *self, const op_record *record) {
  if (!content_range_valid(record)) return -EINVAL;
  int fd = file_for(self, record);
  if (fd < 0) return fd;
  if (record->head.type == OP_TRUNCATE) return ftruncate(fd, record->head.a) < 0 ? -errno : 0;
  if (record->head.type == OP_PUNCH) return content_punch(fd, record->head.a, record->head.b);
  int result = content_write(fd, record->body, record->body_size, record->head.a);
  if (result == 0 && !record->head.time) content_write_behind(fd, record->head.a, record->body_size);
  return result;
}

static int apply_meta(call *self, const op_record *record) {
  parent *folder = &self->applier->here;
  meta_view meta;
  int result = meta_decode(record, &meta);
  if (result < 0 || (result = parent_find(self, folder, record->path, record->head.path_size)) < 0) return result;
  if (folder->at.root->flags & ROOT_DEVICE) return 0;
  int fd = open_path(&folder->at);
  if (fd < 0) return fd;
  result = set_meta(fd, &meta, true);
  close(fd);
  return result == -EPERM && place_is_root_folder(&folder->at) && geteuid() != 0 ? 0 : result;
}

int apply_operation(call *self, const op_record *record) {
  if (!self->applier) {
    if (!(self->applier = calloc(1, sizeof(applier)))) return -ENOMEM;
    self->applier->here.at = self->applier->there.at = PLACE_EMPTY;
  }
  uint8_t type = record->head.type;
  if (type == OP_WRITE || type == OP_TRUNCATE || type == OP_PUNCH) return apply_content(self, record);
  int result = close_files(self, 0);
  if (result < 0) return result;
  switch (type) {
  case OP_META: return apply_meta(self, record);
  case OP_CREATE: return apply_create(self, record);
  case OP_LINK: return apply_link(self, record);
  case OP_RENAME: return apply_rename(self, record);
  case OP_REMOVE: return apply_remove(self, record);
  default: return -EBADMSG;
  }
}

int apply_end(call *self) {
  applier *state = self->applier;
  if (!state) return 0;
  int closed = close_files(self, 0), left = parent_leave(&state->here);
  place_close(&state->here.at);
  free(state);
  return closed < 0 ? closed : left;
}

/* Makes the whole file system of a name durable, or the device that it is. */
int sync_file_system(call *self, const op_record *record) {
  int result = call_find(self, record);
  if (result < 0) return result;
  struct statx status;
  int fd = place_open_folder(&self->at);
  if (fd == -ENOTDIR) fd = place_open(&self->at, O_RDONLY, &status);
  if (fd < 0 && (fd = openat(self->at.folder, ".", O_RDONLY | O_CLOEXEC)) < 0) return -errno;
  /* The fsync flushes the disk's cache after the metadata that syncfs wrote last. */
  result = syncfs(fd) < 0 || (fsync(fd) < 0 && errno != EINVAL) ? -errno : 0;
  close(fd);
  return result;
}
