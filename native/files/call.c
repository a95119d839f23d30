#include "call.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../export.h"

/* In the order of CALLS in src/native/local_files.ts. */
static int (*const HANDLERS[])(call *, const op_record *) = {
    scan_folder,     check_digest, stat_name,  find_handle,      compare_entry,
    read_operations, find_extents, hash_range, sync_file_system, apply_operation,
};

int call_find(call *self, const op_record *record) {
  return tree_find(&self->files, record->path, record->head.path_size, &self->at);
}

int call_open(call *self, const op_record *record, struct statx *status) {
  int result = call_find(self, record);
  if (result < 0) return result;
  int fd = place_open(&self->at, O_RDONLY, status);
  uint64_t expected = 0;
  if (record->body_size == sizeof expected) memcpy(&expected, record->body, sizeof expected);
  if (fd < 0 || !expected || expected == meta_identity(status)) return fd;
  close(fd);
  return -ESTALE;
}

/* Errors that the next record would meet as well, and that may pass. */
static bool may_pass(int error) {
  return error == -ENOSPC || error == -EDQUOT || error == -EROFS || error == -EIO || error == -EMFILE ||
         error == -ENFILE || error == -ENOMEM;
}

static int run(call *self, int (*handle)(call *, const op_record *), const uint8_t *in, size_t in_size) {
  bool applying = handle == apply_operation;
  op_record record;
  int more;
  for (size_t offset = 0; (more = op_next(in, in_size, &offset, &record)) > 0; self->index++) {
    size_t start = self->out.size;
    if (self->out.capacity - start < sizeof(op_header) + record.head.path_size) break;
    int result = handle(self, &record);
    if (self->lost) return self->lost;
    if (result == CALL_PAUSED) break;
    if (result < 0) {
      self->out.size = start;
      if (result == -ENOBUFS) break;
      if (result == -EROOT) return result;
      if (applying && (may_pass(result) || self->args->options & CALL_STRICT)) {
        self->args->stopped = -result;
        break;
      }
      op_header failure = {.type = OP_FAILURE, .flags = record.head.type, .a = -result, .b = self->index};
      op_append(&self->out, failure, record.path, record.head.path_size, NULL, 0);
    }
    self->args->consumed = offset;
  }
  return more < 0 ? more : 0;
}

/* Deals with records until the input ends or the output is full. `first` numbers the first record. Returns
 * the size of the output or -errno. */
SM_EXPORT int64_t sm_files(uint32_t which, const uint8_t *description, size_t description_size,
                           const uint8_t *in, size_t in_size, uint32_t first, uint8_t *out, size_t out_size,
                           call_args *args) {
  if (which >= sizeof HANDLERS / sizeof *HANDLERS) return -EINVAL;
  call self = {.args = args, .out = {out, 0, out_size}, .index = first, .at = PLACE_EMPTY};
  args->consumed = args->stopped = 0;
  int result = tree_open(&self.files, description, description_size);
  if (result < 0) return result;
  result = run(&self, HANDLERS[which], in, in_size);
  int ended = apply_end(&self);
  place_close(&self.at);
  tree_close(&self.files);
  free(self.scratch);
  return result < 0 ? result : ended < 0 ? ended : (int64_t)self.out.size;
}

/* The identity of a folder and that of the top folder of its file system. */
SM_EXPORT int sm_identify(const char *path, uint64_t identities[2]) {
  int fd = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
  if (fd < 0) return -errno;
  int result = folder_identity(fd, &identities[0]);
  struct stat here, above;
  while (result == 0) {
    int parent = openat(fd, "..", O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (parent < 0) break;
    bool same_system = !fstat(fd, &here) && !fstat(parent, &above) && here.st_dev == above.st_dev &&
                       here.st_ino != above.st_ino;
    close(same_system ? fd : parent);
    if (!same_system) break;
    fd = parent;
  }
  if (result == 0) result = folder_identity(fd, &identities[1]);
  close(fd);
  return result;
}

SM_EXPORT void sm_close(int fd) {
  close(fd);
}
