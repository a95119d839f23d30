#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../files/call.h"
#include "../files/content.h"
#include "page_hash.h"

/* Small enough to stay in the processor's cache between the read and the hash. */
enum { CHUNK_BYTES = 128 * 1024, BLOCKS_MAX = 65536 };

static int hash_run(call *self, const op_record *record, int fd, uint64_t from, uint64_t to, uint8_t *hashes) {
  uint64_t base = record->head.a, block_size = record->head.time;
  while (from < to) {
    uint64_t block = (from - base) / block_size;
    size_t size = to - from < CHUNK_BYTES ? to - from : CHUNK_BYTES;
    long count = content_read(fd, self->scratch, size, from);
    if (count <= 0) return count;
    memset(self->scratch + count, 0, -count & (PAGE_BYTES - 1));
    for (size_t at = 0; at < (size_t)count; block++) {
      uint64_t in_block = block_size - (from + at - base) % block_size;
      size_t part = in_block < count - at ? in_block : count - at;
      hash_pages(self->scratch + at, (part + PAGE_BYTES - 1) / PAGE_BYTES, (from + at) / PAGE_BYTES,
                 self->args->value, hashes + block * HASH_BYTES);
      at += part;
    }
    from += size;
  }
  return 0;
}

static int hash_data(call *self, const op_record *record, int fd, const struct statx *status, uint8_t *hashes) {
  uint64_t to = record->head.a + record->head.b, start, end;
  for (uint64_t from = record->head.a; from < to; from = end) {
    int result = content_next_data(fd, status, from, to, &start, &end);
    if (result < 0 || start == end) return result;
    start -= start % PAGE_BYTES;
    end += -end & (PAGE_BYTES - 1);
    if ((result = hash_run(self, record, fd, start, end < to ? end : to, hashes)) < 0) return result;
  }
  return 0;
}

/* Answers a range with a verdict whose body is the hash of each block. What lies past the end of the file or
 * of the range counts as zeros. */
int hash_range(call *self, const op_record *record) {
  int64_t block_size = record->head.time;
  if (!content_range_valid(record) || record->head.a % PAGE_BYTES) return -EINVAL;
  if (block_size <= 0 || block_size % PAGE_BYTES) return -EINVAL;
  uint64_t blocks = (record->head.b + block_size - 1) / block_size;
  if (blocks > BLOCKS_MAX) return -EINVAL;
  if (!self->scratch && !(self->scratch = aligned_alloc(PAGE_BYTES, CHUNK_BYTES))) return -ENOMEM;
  op_header head = {.type = OP_VERDICT, .a = self->index};
  uint8_t *hashes = op_append(&self->out, head, NULL, 0, NULL, blocks * HASH_BYTES);
  if (!hashes) return -ENOBUFS;
  memset(hashes, 0, blocks * HASH_BYTES);
  struct statx status;
  int fd = call_open(self, record, &status);
  if (fd < 0) return fd;
  int result = hash_data(self, record, fd, &status, hashes);
  close(fd);
  return result;
}
