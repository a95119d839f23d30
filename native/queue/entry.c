#include "entry.h"

#include <string.h>
#include <time.h>
#include <xxhash.h>

uint64_t entry_clock(void) {
  struct timespec now;
  clock_gettime(CLOCK_BOOTTIME, &now);
  return (uint64_t)now.tv_sec * 1000000000u + now.tv_nsec;
}

/* The offset is the seed, so a sound entry in the wrong place fails too. */
static uint64_t checksum(uint64_t offset, const entry_header *header, const uint8_t *records) {
  uint64_t of_records = XXH3_64bits_withSeed(records, header->size - sizeof *header, offset);
  return XXH3_64bits_withSeed(header, offsetof(entry_header, checksum), of_records);
}

entry_header entry_seal(uint64_t offset, uint32_t reader, const uint8_t *records, size_t size) {
  entry_header header = {.size = sizeof header + size, .reader = reader, .time = entry_clock()};
  header.checksum = checksum(offset, &header, records);
  return header;
}

size_t entries_unpack(uint8_t *bytes, size_t size, uint64_t offset, uint32_t reader, size_t *kept) {
  size_t used = 0;
  entry_header header;
  for (*kept = 0; size - used >= sizeof header; used += header.size) {
    memcpy(&header, bytes + used, sizeof header);
    const uint8_t *records = bytes + used + sizeof header;
    if (header.size < sizeof header || header.size > size - used) break;
    if (header.checksum != checksum(offset + used, &header, records)) break;
    if (header.reader && header.reader != reader) continue;
    memmove(bytes + *kept, records, header.size - sizeof header);
    *kept += header.size - sizeof header;
  }
  return used;
}
