/* The queue's decoder takes any bytes, and hands out a sealed entry only while it is unchanged and in place.
 */
#include <string.h>

#include "../queue/entry.h"
#include "check.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  enum { OFFSET = 4096, READER = 7 };
  entry_header header = entry_seal(OFFSET, READER, data, size);
  uint8_t *bytes = malloc(header.size);
  size_t kept;
  memcpy(bytes + sizeof header, data, size);
  CHECK(entries_unpack(bytes + sizeof header, size, 0, READER, &kept) <= size && kept <= size);

  memcpy(bytes, &header, sizeof header);
  memcpy(bytes + sizeof header, data, size);
  CHECK(entries_unpack(bytes, header.size - 1, OFFSET, READER, &kept) == 0);
  CHECK(entries_unpack(bytes, header.size, OFFSET + 1, READER, &kept) == 0);
  CHECK(entries_unpack(bytes, header.size, OFFSET, READER + 1, &kept) == header.size && kept == 0);
  if (size >= 2) {
    uint8_t *damaged = bytes + data[0] % header.size, flipped = data[1] | 1;
    *damaged ^= flipped;
    CHECK(entries_unpack(bytes, header.size, OFFSET, READER, &kept) == 0);
    *damaged ^= flipped;
  }
  CHECK(entries_unpack(bytes, header.size, OFFSET, READER, &kept) == header.size);
  CHECK(kept == size && !memcmp(bytes, data, size));
  free(bytes);
  return 0;
}
