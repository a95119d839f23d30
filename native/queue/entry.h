/* An entry of the queue: a header, then operation records. */
#ifndef SM_QUEUE_ENTRY_H
#define SM_QUEUE_ENTRY_H

#include <stddef.h>
#include <stdint.h>

enum { ENTRY_BYTES_MAX = 16 << 20 };

typedef struct __attribute__((packed)) {
  uint32_t size;   /* with this header */
  uint32_t reader; /* 0: all */
  uint64_t time;   /* CLOCK_BOOTTIME, in nanoseconds */
  uint64_t checksum;
} entry_header;

/* The clock that entries carry. */
uint64_t entry_clock(void);

/* The header for records that will lie at `offset`. */
entry_header entry_seal(uint64_t offset, uint32_t reader, const uint8_t *records, size_t size);

/* Checks the entries in `bytes`, which came from `offset`, as far as they are whole and sound, and moves the
 * records for `reader` to the front. Returns the size of the entries, and that of the records in *kept. */
size_t entries_unpack(uint8_t *bytes, size_t size, uint64_t offset, uint32_t reader, size_t *kept);

#endif
