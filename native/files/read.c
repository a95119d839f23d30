/* Turning files into the operations that make a copy of them. */
#include <string.h>
#include <unistd.h>

#include "call.h"
#include "content.h"

/* INLINE_BYTES_MAX in src/ops/entry.ts. */
enum { INLINE_MAX = 128 * 1024, EXTENTS_MAX = 4096, RANGE_MAX = 16 * 1024 * 1024 };

/* Reads up to `size` bytes onto the end of the record that starts at `start`. */
static int read_into(op_buffer *out, size_t start, int fd, uint64_t offset, uint64_t size) {
  /* A hole that was asked for whole has been filled since. */
  if (size > RANGE_MAX) return -ESTALE;
  if (size > out->capacity - out->size) return -ENOBUFS;
  long count = content_read(fd, out->bytes + out->size, size, offset);
  if (count < 0) return count;
  op_extend(out, start, NULL, count);
  return 0;
}

static int read_regular(call *self, const op_record *record, int fd, const struct statx *status) {
  bool whole = !(record->head.flags & OP_PARTIAL) && status->stx_size <= INLINE_MAX &&
               (!content_has_holes(status) || status->stx_size <= 4096) && !(self->at.root->flags & ROOT_DEVICE);
  op_header head = {.type = OP_CREATE, .flags = (record->head.flags & OP_KEEP) | (whole ? 0 : OP_PARTIAL)};
  size_t start = self->out.size;
  int result = meta_append(&self->out, head, record->path, record->head.path_size, fd, "", status);
  return result < 0 || !whole ? result : read_into(&self->out, start, fd, 0, status->stx_size);
}

static int read_name(call *self, const op_record *record) {
  struct statx status;
  bool meta_only = record->head.flags & NAME_META_ONLY;
  int result = meta_only ? -ESTALE : call_open(self, record, &status);
  if (result >= 0) {
    int fd = result;
    result = read_regular(self, record, fd, &status);
    close(fd);
    return result;
  }
  if (result != -ESTALE) return result;
  if ((result = call_find(self, record)) < 0 || (result = place_stat(&self->at, &status)) < 0) return result;
  uint64_t identity = meta_identity(&status);
  if (record->body_size == sizeof identity && memcmp(record->body, &identity, sizeof identity)) return -ESTALE;
  if (!meta_only && S_ISREG(status.stx_mode)) return -ESTALE;
  op_header head = {.type = meta_only ? OP_META : OP_CREATE, .flags = record->head.flags & OP_KEEP};
  return tree_describe(&self->files, &self->out, head, record->path, record->head.path_size, self->at.folder,
                       self->at.name, &status);
}

static int append_range(call *self, const op_record *record, uint8_t type, uint64_t from, uint64_t to) {
  op_header head = {.type = type, .a = from, .b = to - from};
  return op_append(&self->out, head, record->path, record->head.path_size, NULL, 0) ? 0 : -ENOBUFS;
}

static int read_range(call *self, const op_record *record, int fd, const struct statx *status) {
  uint64_t to = record->head.a + record->head.b, start, end;
  for (uint64_t from = record->head.a; from < to; from = end) {
    int result = content_next_data(fd, status, from, to, &start, &end);
    if (result == 0 && start > from) result = append_range(self, record, OP_PUNCH, from, start);
    size_t write_at = self->out.size;
    if (result == 0 && end > start) result = append_range(self, record, OP_WRITE, start, end);
    if (result == 0 && end > start) result = read_into(&self->out, write_at, fd, start, end - start);
    if (result < 0) return result;
  }
  return 0;
}

static int list_extents(call *self, const op_record *record, int fd, const struct statx *status) {
  uint64_t to = record->head.a + record->head.b, start, end;
  int count = 0;
  for (uint64_t from = record->head.a; from < to; from = end) {
    int result = content_next_data(fd, status, from, to, &start, &end);
    if (result < 0 || start == end) return result;
    if (++count == EXTENTS_MAX) end = to;
    op_header head = {.type = OP_RANGE, .a = start, .b = end - start};
    if (!op_append(&self->out, head, NULL, 0, NULL, 0)) return -ENOBUFS;
  }
  return 0;
}

static int with_range(call *self, const op_record *record,
                      int (*use)(call *, const op_record *, int, const struct statx *)) {
  if (!content_range_valid(record)) return -EINVAL;
  struct statx status;
  int fd = call_open(self, record, &status);
  if (fd < 0) return fd;
  int result = use(self, record, fd, &status);
  close(fd);
  return result;
}

/* Answers a name with a create or meta record, and a range with writes and punches. */
int read_operations(call *self, const op_record *record) {
  return record->head.type == OP_RANGE ? with_range(self, record, read_range) : read_name(self, record);
}

/* Answers a range with ranges that cover all its data. The last one takes in the rest if there are many. */
int find_extents(call *self, const op_record *record) {
  return with_range(self, record, list_extents);
}
