import assert from "node:assert/strict";
import * as fc from "fast-check";
import { SmError } from "../../src/errors/sm_error.ts";
import {
  checkPreamble,
  decodeHeader,
  encodeHeader,
  encodePreamble,
  FRAME_BYTES_MAX,
  FRAME_HEADER_BYTES,
} from "../../src/link/frame.ts";
import { joinRecords, readRecords, RecordWriter } from "../../src/ops/record.ts";

const byte = fc.integer({ min: 0, max: 255 });
const size = fc.integer({ min: 0, max: FRAME_BYTES_MAX });
const wide = fc.bigInt({ min: 0n, max: 2n ** 64n - 1n });

Deno.test("a frame header reads back as it was written", async () => {
  const header = fc.record({
    size,
    kind: fc.integer({ min: 1, max: 8 }),
    codec: fc.integer({ min: 1, max: 255 }),
    question: byte,
    options: byte,
    id: fc.nat(2 ** 32 - 1),
    rawSize: size,
    value: wide,
  });
  await fc.assert(fc.property(header, (given) => {
    const bytes = new Uint8Array(FRAME_HEADER_BYTES);
    encodeHeader(given, bytes);
    assert.deepEqual(decodeHeader(bytes), { ...given });
  }));
});

Deno.test("any bytes are a header within the limits or a clear refusal", async () => {
  const bytes = fc.array(fc.oneof(fc.constantFrom(0, 0, 1, 2), byte), { minLength: 24, maxLength: 24 });
  await fc.assert(
    fc.property(bytes, (given) => {
      try {
        const { size, rawSize } = decodeHeader(Uint8Array.from(given));
        assert(Math.max(size, rawSize) <= FRAME_BYTES_MAX);
      } catch (error) {
        assert(error instanceof SmError);
      }
    }),
    { numRuns: 5000 },
  );
});

Deno.test("another protocol, or another version of ours, is named", () => {
  checkPreamble(encodePreamble());
  assert.throws(() => checkPreamble(encodePreamble(300)), /version 300/);
  assert.throws(() => checkPreamble(new TextEncoder().encode("GET / HT")), /does not speak/);
});

Deno.test("records read back as they were written, join in any choice, and a cut batch is refused", async () => {
  const path = fc.uint8Array({ maxLength: 300 }).map((bytes) => String.fromCharCode(...bytes));
  const record = fc.record({
    type: byte,
    path,
    flags: byte,
    a: fc.maxSafeNat(),
    b: wide,
    body: fc.uint8Array({ maxLength: 900 }),
    kept: fc.boolean(),
  });
  await fc.assert(fc.property(fc.array(record, { minLength: 1 }), fc.nat(30), (given, cut) => {
    const writer = new RecordWriter();
    for (const { type, path, ...fields } of given) writer.add(type, path, fields);
    const kept = joinRecords(readRecords(writer.finish()).filter((_, index) => given[index].kept));
    assert.deepEqual(
      readRecords(kept).map((read) => [read.type, read.path, read.flags, read.a, read.wide("b"), read.body]),
      given.filter(({ kept }) => kept).map((
        { type, path, flags, a, b, body },
      ) => [type, path, flags, a, b, body]),
    );
    assert.throws(() => readRecords(writer.finish().slice(0, -1 - cut)), /malformed/);
  }));
});
