/* The one body of hash_pages, compiled once for each instruction set under the name HASH_PAGES. */
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "page_hash.h"

void HASH_PAGES(const uint8_t *pages, size_t count, uint64_t first, uint64_t seed, uint8_t *hash) {
  uint64_t sum[2];
  memcpy(sum, hash, sizeof sum);
  for (size_t i = 0; i < count; i++, pages += PAGE_BYTES) {
    if (!pages[0] && !memcmp(pages, pages + 1, PAGE_BYTES - 1)) continue;
    XXH128_hash_t page = XXH3_128bits_withSeed(pages, PAGE_BYTES, seed + (first + i) * 0x9e3779b97f4a7c15u);
    sum[0] ^= page.low64;
    sum[1] ^= page.high64;
  }
  memcpy(hash, sum, sizeof sum);
}
