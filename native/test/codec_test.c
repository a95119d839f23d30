#undef NDEBUG
#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "../codec/codec.h"

enum { SIZE = 256 * 1024 };
static uint8_t raw[SIZE], packed[SIZE], unpacked[SIZE + 1];

/* Packs `raw`, and checks that it unpacks to the same bytes and to no other size. */
static int32_t round_trip(uint32_t level) {
  int32_t size = sm_compress(level, raw, SIZE, packed, SIZE - 1);
  assert(size >= 0);
  if (size == 0) return 0;
  uint32_t codec = level == 1 ? CODEC_LZ4 : CODEC_ZSTD;
  assert(sm_decompress(codec, packed, (uint32_t)size, unpacked, SIZE) == 0);
  assert(memcmp(raw, unpacked, SIZE) == 0);
  assert(sm_decompress(codec, packed, (uint32_t)size, unpacked, SIZE - 1) == -EBADMSG);
  assert(sm_decompress(codec, packed, (uint32_t)size, unpacked, SIZE + 1) == -EBADMSG);
  assert(sm_decompress(codec, packed, (uint32_t)size - 1, unpacked, SIZE) == -EBADMSG);
  return size;
}

int main(void) {
  srandom(1);
  for (size_t at = 0; at < SIZE; at++) raw[at] = (uint8_t)random();
  for (uint32_t level = 1; level <= 3; level++) assert(round_trip(level) == 0);

  /* Noise that repeats has even bytes, yet shrinks. */
  for (size_t at = 10007; at < SIZE; at++) raw[at] = raw[at - 10007];
  for (uint32_t level = 1; level <= 3; level++) assert(round_trip(level) > 0);

  /* Base64-like text has no repeats, so only zstd shrinks it. */
  for (size_t at = 0; at < SIZE; at++) raw[at] = (uint8_t)('0' + random() % 64);
  assert(round_trip(1) == 0);
  assert(round_trip(2) > SIZE / 2);

  assert(sm_compress(0, raw, SIZE, packed, SIZE) == -EINVAL);
  assert(sm_compress(4, raw, SIZE, packed, SIZE) == -EINVAL);
  assert(sm_compress(2, NULL, 0, NULL, 0) == 0);
  assert(sm_decompress(3, packed, 10, unpacked, 10) == -EINVAL);
  return 0;
}
