/* Compression of one batch at a time. No state is kept, so any thread may call. */
#ifndef SM_CODEC_H
#define SM_CODEC_H

#include <stdint.h>

#include "../export.h"

/* These numbers travel on the wire and never change. src/native/compression.ts is the TypeScript twin. */
enum codec { CODEC_LZ4 = 1, CODEC_ZSTD = 2 };

#define CODEC_BYTES_MAX (1u << 30)

/* Packs with lz4 (level 1) or zstd (2 and 3). Returns the packed size, or 0 when it would exceed `room`. */
SM_EXPORT int32_t sm_compress(uint32_t level, const uint8_t *raw, uint32_t raw_size, uint8_t *packed,
                              uint32_t room);

/* Returns 0 once exactly `raw_size` bytes are unpacked, -EBADMSG for anything else, and -EINVAL for an
 * unknown codec. `packed` comes from the network and may hold anything. */
SM_EXPORT int32_t sm_decompress(uint32_t codec, const uint8_t *packed, uint32_t packed_size, uint8_t *raw,
                                uint32_t raw_size);

#endif
