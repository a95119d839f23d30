#include "codec.h"

#include <errno.h>
#include <lz4.h>
#include <stdbool.h>
#include <zstd.h>
#include <zstd_errors.h>

enum { ZSTD_FAST = 1, ZSTD_STRONG = 7 };
enum { SAMPLES = 128, SAMPLE_BYTES = 32, SAMPLED_BYTES = SAMPLES * SAMPLE_BYTES };

/* Whether bytes taken from all over the batch are spread as evenly as random ones, which leaves an entropy
 * coder nothing to gain. The measure is how often two of them are equal: 1 in 256 for noise. */
static bool looks_random(const uint8_t *raw, uint32_t size) {
  if (size < SAMPLED_BYTES) return false;
  uint32_t seen[256] = {0};
  uint64_t equal_pairs = 0;
  for (uint32_t sample = 0; sample < SAMPLES; sample++) {
    const uint8_t *start = raw + sample * (size / SAMPLES);
    for (uint32_t at = 0; at < SAMPLE_BYTES; at++) equal_pairs += seen[start[at]]++;
  }
  const uint64_t expected = (uint64_t)SAMPLED_BYTES * (SAMPLED_BYTES - 1) / 2 / 256;
  return equal_pairs < expected + expected / 16;
}

int32_t sm_compress(uint32_t level, const uint8_t *raw, uint32_t raw_size, uint8_t *packed, uint32_t room) {
  if (level < 1 || level > 3 || raw_size > CODEC_BYTES_MAX || room > CODEC_BYTES_MAX) return -EINVAL;
  if (raw_size == 0 || room == 0) return 0;
  /* Only repeats can shrink even bytes, and lz4 finds out whether there are any at the speed of a copy. */
  if (level == 1 || looks_random(raw, raw_size)) {
    int size = LZ4_compress_default((const char *)raw, (char *)packed, (int)raw_size, (int)room);
    if (level == 1 || size == 0) return size;
  }
  size_t size = ZSTD_compress(packed, room, raw, raw_size, level == 2 ? ZSTD_FAST : ZSTD_STRONG);
  if (!ZSTD_isError(size)) return (int32_t)size;
  return ZSTD_getErrorCode(size) == ZSTD_error_dstSize_tooSmall ? 0 : -ENOMEM;
}

int32_t sm_decompress(uint32_t codec, const uint8_t *packed, uint32_t packed_size, uint8_t *raw,
                      uint32_t raw_size) {
  if (codec != CODEC_LZ4 && codec != CODEC_ZSTD) return -EINVAL;
  if (packed_size == 0 || packed_size > CODEC_BYTES_MAX) return -EBADMSG;
  if (raw_size == 0 || raw_size > CODEC_BYTES_MAX) return -EBADMSG;
  if (codec == CODEC_LZ4) {
    int size = LZ4_decompress_safe((const char *)packed, (char *)raw, (int)packed_size, (int)raw_size);
    return size == (int)raw_size ? 0 : -EBADMSG;
  }
  size_t size = ZSTD_decompress(raw, raw_size, packed, packed_size);
  if (ZSTD_getErrorCode(size) == ZSTD_error_memory_allocation) return -ENOMEM;
  return size == raw_size ? 0 : -EBADMSG;
}
