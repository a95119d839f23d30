/* Any input either unpacks or is refused, and any input that packs comes back unchanged. */
#undef NDEBUG
#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "../codec/codec.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  if (size < 4 || size > CODEC_BYTES_MAX) return 0;
  uint32_t level = 1 + data[0] % 3u, codec = level == 1 ? CODEC_LZ4 : CODEC_ZSTD;
  uint32_t claimed = 1u + data[1] + 256u * data[2], body_size = (uint32_t)size - 3;
  const uint8_t *body = data + 3;
  uint8_t *guess = malloc(claimed), *packed = malloc(body_size), *unpacked = malloc(body_size);
  assert(guess && packed && unpacked);

  int32_t result = sm_decompress(codec, body, body_size, guess, claimed);
  assert(result == 0 || result == -EBADMSG);

  int32_t packed_size = sm_compress(level, body, body_size, packed, body_size);
  assert(packed_size >= 0 && (uint32_t)packed_size <= body_size);
  if (packed_size > 0) {
    assert(sm_decompress(codec, packed, (uint32_t)packed_size, unpacked, body_size) == 0);
    assert(memcmp(body, unpacked, body_size) == 0);
  }
  free(guess);
  free(packed);
  free(unpacked);
  return 0;
}
