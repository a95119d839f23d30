/* Block hashes for finding what differs between two copies of a file. A block's hash is the XOR of the
 * XXH3-128 hashes of its 4 KiB pages, each seeded with its place in the file. Pages of zeros add nothing, so a
 * hole of any size hashes to zero unread, and equals written zeros. */
#ifndef SM_PAGE_HASH_H
#define SM_PAGE_HASH_H

#include <stddef.h>
#include <stdint.h>

enum { PAGE_BYTES = 4096, HASH_BYTES = 16 };

/* Folds `count` whole pages, of which the first is page number `first` of its file, into `hash`. Picks the
 * widest vector code that the processor has. */
void hash_pages(const uint8_t *pages, size_t count, uint64_t first, uint64_t seed, uint8_t hash[HASH_BYTES]);

void hash_pages_baseline(const uint8_t *pages, size_t count, uint64_t first, uint64_t seed, uint8_t *hash);
void hash_pages_avx2(const uint8_t *pages, size_t count, uint64_t first, uint64_t seed, uint8_t *hash);

#endif
