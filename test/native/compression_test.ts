import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { Codec, compress, decompress } from "../../src/native/compression.ts";

const LEVELS = [1, 2, 3] as const;

function text(lines: number) {
  const line = (_: unknown, n: number) => `order ${n * 7919 % 1009} of customer ${n * n % 613} was shipped\n`;
  return new TextEncoder().encode(Array.from({ length: lines }, line).join(""));
}

Deno.test("text comes back unchanged at each level, from small and large batches", async () => {
  for (const raw of [text(50), text(30_000).subarray(3)]) {
    for (const level of LEVELS) {
      const packed = (await compress(level, raw))!;
      assert.deepEqual(await decompress(packed.codec, packed.bytes, raw.length), raw);
    }
  }
});

Deno.test("each level packs text tighter than the one before", async () => {
  const raw = text(30_000);
  const [lz4, fast, strong] = await Promise.all(LEVELS.map((level) => compress(level, raw)));
  assert.ok(lz4!.bytes.length < raw.length / 2);
  assert.ok(fast!.bytes.length < lz4!.bytes.length);
  assert.ok(strong!.bytes.length < fast!.bytes.length);
});

Deno.test("what does not shrink is left alone", async () => {
  for (const size of [0, 1, 100, 1 << 20]) {
    for (const level of LEVELS) assert.equal(await compress(level, randomBytes(size)), null);
  }
});

Deno.test("damaged data, a wrong size and an unknown codec are refused", async () => {
  const raw = text(1000);
  const { codec, bytes } = (await compress(2, raw))!;
  await assert.rejects(decompress(codec, bytes.subarray(1), raw.length), /damaged/);
  await assert.rejects(decompress(codec, bytes, raw.length + 1), /damaged/);
  await assert.rejects(decompress(Codec.lz4, new Uint8Array(), 10), /damaged/);
  await assert.rejects(decompress(codec, bytes, 2 ** 32), /4294967296 bytes: 1 to/);
  await assert.rejects(decompress(9, bytes, raw.length), /codec 9 is unknown/);
});
