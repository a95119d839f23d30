#include <stdint.h>
#include <xxhash.h>

#include "../export.h"

SM_EXPORT uint64_t sm_checksum(const uint8_t *bytes, size_t size, uint64_t seed) {
  return XXH3_64bits_withSeed(bytes, size, seed);
}
