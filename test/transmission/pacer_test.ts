import assert from "node:assert/strict";
import { Pacer } from "../../src/transmission/pacer.ts";
import { FakeClock } from "../support/fakes.ts";

function limited(bytesPerSecond: number) {
  const clock = new FakeClock();
  const pacer = new Pacer(clock);
  pacer.setRate(bytesPerSecond);
  return { clock, pacer };
}

/** Sends as fast as the pacer allows, until disposed of. */
function sender(pacer: Pacer, pieceBytes = pacer.sliceBytes) {
  const stop = new AbortController();
  const sent = { bytes: 0, [Symbol.dispose]: () => stop.abort() };
  (async () => {
    for (;; sent.bytes += pieceBytes) await pacer.admit(pieceBytes, stop.signal);
  })().catch((error) => assert.equal(error, stop.signal.reason));
  return sent;
}

Deno.test("a sender gets the rate and never more, with any size of piece", async () => {
  for (const [rate, pieceBytes] of [[500], [100_000], [50_000_000], [100_000, 333], [100_000, 50_000]]) {
    const { clock, pacer } = limited(rate);
    using sent = sender(pacer, pieceBytes);
    await clock.advance(5010);
    assert.ok(
      sent.bytes >= 4.9 * rate && sent.bytes <= 5.01 * rate,
      `${sent.bytes} bytes at ${rate} a second`,
    );
  }
});

Deno.test("an idle hour earns no burst", async () => {
  const { clock, pacer } = limited(100_000);
  await clock.advance(3_600_000);
  using sent = sender(pacer);
  await clock.advance(1000);
  assert.ok(sent.bytes <= 110_000, `${sent.bytes} bytes`);
});

Deno.test("senders share the rate evenly", async () => {
  const { clock, pacer } = limited(300_000);
  using a = sender(pacer), b = sender(pacer), c = sender(pacer);
  await clock.advance(10_000);
  for (const { bytes } of [a, b, c]) assert.ok(Math.abs(bytes - 1_000_000) <= pacer.sliceBytes, `${bytes}`);
});

Deno.test("a sender that gives up frees the line, and lifting the limit frees everyone", async () => {
  const { clock, pacer } = limited(1000);
  const stop = new AbortController(), stay = new AbortController();
  const first = assert.rejects(pacer.admit(1e9, stop.signal), /link closed/);
  const second = pacer.admit(100, stay.signal), third = pacer.admit(1e9, stay.signal);
  stop.abort(new Error("link closed"));
  await Promise.all([first, second, clock.advance(100)]);
  pacer.setRate(Infinity);
  await third;
});
