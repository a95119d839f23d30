#include "record.h"

#include <errno.h>
#include <string.h>

int op_next(const uint8_t *bytes, size_t size, size_t *offset, op_record *record) {
  if (*offset >= size) return 0;
  size_t left = size - *offset;
  if (left < sizeof(op_header)) return -EBADMSG;
  memcpy(&record->head, bytes + *offset, sizeof(op_header));
  size_t before_body = sizeof(op_header) + record->head.path_size;
  if (record->head.size > left || record->head.size < before_body) return -EBADMSG;
  record->path = (const char *)bytes + *offset + sizeof(op_header);
  record->body = bytes + *offset + before_body;
  record->body_size = record->head.size - before_body;
  *offset += record->head.size;
  return 1;
}

uint8_t *op_append(op_buffer *out, op_header head, const char *path, size_t path_size, const void *body,
                   size_t body_size) {
  size_t size = sizeof head + path_size + body_size;
  if (path_size > UINT16_MAX || size > UINT32_MAX || size > out->capacity - out->size) return NULL;
  head.size = size;
  head.path_size = path_size;
  uint8_t *at = out->bytes + out->size;
  memcpy(at, &head, sizeof head);
  if (path_size) memcpy(at + sizeof head, path, path_size);
  at += sizeof head + path_size;
  if (body && body_size) memcpy(at, body, body_size);
  out->size += size;
  return at;
}

bool op_extend(op_buffer *out, size_t start, const void *bytes, size_t size) {
  if (size > out->capacity - out->size) return false;
  if (bytes && size) memcpy(out->bytes + out->size, bytes, size);
  out->size += size;
  uint32_t total = out->size - start;
  memcpy(out->bytes + start, &total, sizeof total);
  return true;
}
