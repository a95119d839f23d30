/* Records and metadata survive encoding, and damaged ones are refused. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "check.h"
#include "ops/meta.h"
#include "ops/xattrs.h"

static uint8_t space[4096];

static op_record only_record(const op_buffer *buffer) {
  size_t offset = 0;
  op_record record, next;
  CHECK(op_next(buffer->bytes, buffer->size, &offset, &record) == 1);
  CHECK(op_next(buffer->bytes, buffer->size, &offset, &next) == 0);
  return record;
}

static void a_record_reads_back_whole_or_not_at_all(void) {
  op_buffer out = {space, 0, sizeof space};
  CHECK(op_append(&out, (op_header){.type = OP_WRITE, .a = 1ull << 40, .time = -5}, "/a\xff", 3, "he", 2));
  CHECK(op_extend(&out, 0, "llo", 3));
  op_record record = only_record(&out);
  CHECK(record.head.type == OP_WRITE && record.head.a == 1ull << 40 && record.head.time == -5);
  CHECK(record.head.path_size == 3 && !memcmp(record.path, "/a\xff", 3));
  CHECK(record.body_size == 5 && !memcmp(record.body, "hello", 5));
  for (size_t cut = 1; cut < out.size; cut++) CHECK(op_next(space, cut, &(size_t){0}, &record) == -EBADMSG);
}

static void a_full_buffer_stays_as_it_was(void) {
  op_buffer out = {space, 0, sizeof(op_header) + 4};
  CHECK(!op_append(&out, (op_header){.type = OP_WRITE}, "/a", 2, "abc", 3) && out.size == 0);
  CHECK(op_append(&out, (op_header){.type = OP_WRITE}, "/a", 2, "ab", 2));
  CHECK(!op_extend(&out, 0, "c", 1) && only_record(&out).body_size == 2);
}

static void a_symlink_is_described_and_not_followed(void) {
  char path[] = "/tmp/sm-test-XXXXXX";
  CHECK(mkdtemp(path));
  int folder = open(path, O_PATH);
  CHECK(symlinkat("nowhere", folder, "link") == 0);
  struct statx status;
  CHECK(meta_stat(folder, "link", &status) == 0);
  op_header head = {.type = OP_ENTRY};
  op_buffer tight = {space, 0, sizeof head + sizeof(op_meta) + 3}, out = {space, 0, sizeof space};
  CHECK(meta_append(&tight, head, "/l", 2, folder, "link", &status) == -ENOBUFS && tight.size == 0);
  CHECK(meta_append(&out, head, "/l", 2, folder, "link", &status) == 0);
  CHECK(unlinkat(folder, "link", 0) == 0 && close(folder) == 0 && rmdir(path) == 0);

  op_record record = only_record(&out);
  meta_view meta;
  CHECK(meta_decode(&record, &meta) == 0 && S_ISLNK(meta.fixed.mode));
  CHECK(meta.fixed.mtime_nsec == status.stx_mtime.tv_nsec);
  CHECK(meta.rest_size == 7 && !memcmp(meta.rest, "nowhere", 7));
}

static void impossible_metadata_is_refused(void) {
  const op_meta cases[] = {{.xattr_size = 1}, {.mtime_nsec = 1000000000}};
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    op_record record = {.body = (const uint8_t *)&cases[i], .body_size = sizeof(op_meta)};
    CHECK(meta_decode(&record, &(meta_view){0}) == -EBADMSG);
  }
}

static void an_attribute_needs_a_terminated_name(void) {
  uint8_t bytes[] = {2, 0, 1, 0, 0, 0, 'n', 0, 'v'};
  xattr attribute;
  CHECK(xattrs_next(bytes, sizeof bytes, &(size_t){0}, &attribute) == 1);
  CHECK(!strcmp(attribute.name, "n") && attribute.value_size == 1 && *attribute.value == 'v');
  CHECK(xattrs_next(bytes, sizeof bytes - 1, &(size_t){0}, &attribute) == -EBADMSG);
  bytes[7] = 'x';
  CHECK(xattrs_next(bytes, sizeof bytes, &(size_t){0}, &attribute) == -EBADMSG);
}

int main(void) {
  a_record_reads_back_whole_or_not_at_all();
  a_full_buffer_stays_as_it_was();
  a_symlink_is_described_and_not_followed();
  impossible_metadata_is_refused();
  an_attribute_needs_a_terminated_name();
  return 0;
}
