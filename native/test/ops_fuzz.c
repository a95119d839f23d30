/* Whatever a peer sends, the decoders stay inside it, and what they accept encodes to the same bytes. */
#include <string.h>

#include "check.h"
#include "ops/meta.h"
#include "ops/xattrs.h"

static void decode_xattrs(const uint8_t *bytes, size_t size) {
  xattr attribute;
  for (size_t offset = 0; xattrs_next(bytes, size, &offset, &attribute) > 0;) {
    CHECK((const uint8_t *)attribute.name + strlen(attribute.name) < attribute.value);
    CHECK(offset <= size && attribute.value + attribute.value_size == bytes + offset);
  }
}

static void decode_meta(const op_record *record) {
  meta_view meta;
  if (meta_decode(record, &meta) < 0) return;
  CHECK(meta.rest_size <= record->body_size && meta.rest + meta.rest_size == record->body + record->body_size);
  decode_xattrs(meta.xattrs, meta.fixed.xattr_size);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  decode_xattrs(bytes, size);
  decode_meta(&(op_record){.body = bytes, .body_size = size});
  op_buffer copy = {malloc(size + 1), 0, size};
  op_record record;
  size_t offset = 0;
  while (op_next(bytes, size, &offset, &record) > 0) {
    decode_meta(&record);
    CHECK(op_append(&copy, record.head, record.path, record.head.path_size, record.body, record.body_size));
  }
  CHECK(copy.size == offset && (!offset || !memcmp(copy.bytes, bytes, offset)));
  free(copy.bytes);
  return 0;
}
