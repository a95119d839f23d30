#define HASH_PAGES hash_pages_baseline
#include "page_hash_body.h"

void hash_pages(const uint8_t *pages, size_t count, uint64_t first, uint64_t seed, uint8_t hash[HASH_BYTES]) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2")) {
    hash_pages_avx2(pages, count, first, seed, hash);
    return;
  }
#endif
  hash_pages_baseline(pages, count, first, seed, hash);
}
