import assert from "node:assert/strict";
import { Sizing } from "../../src/stats/sizing.ts";
import { sampleAt } from "./samples.ts";

function demandOf(points: [seconds: number, replicated: number][]) {
  const sizing = new Sizing();
  for (const [seconds, replicationBytesSent] of points) {
    sizing.add(sampleAt(seconds, { replicationBytesSent, mirrorBytesSent: 5000 }));
  }
  const [{ mirrorBytes, replicationBytes, average, busiestMinute, busiestHour }] = sizing.demands();
  return { mirrorBytes, replicationBytes, average, busiestMinute, busiestHour };
}

Deno.test("a burst shows as the busiest minute, however long the quiet around it", () => {
  assert.deepEqual(demandOf([[0, 0], [3600, 0], [3610, 360_000], [3620, 720_000], [7200, 720_000]]), {
    mirrorBytes: 5000,
    replicationBytes: 720_000,
    average: 100,
    busiestMinute: 12_000,
    busiestHour: 200,
  });
});

Deno.test("a short run claims no peak, and a later part of a run counts only its own traffic", () => {
  assert.deepEqual(demandOf([[600, 9000], [610, 10_000]]), {
    mirrorBytes: 0,
    replicationBytes: 1000,
    average: 100,
    busiestMinute: null,
    busiestHour: null,
  });
});

Deno.test("counters that a crash set back add no negative traffic", () => {
  assert.equal(demandOf([[0, 0], [10, 1000], [20, 400], [30, 900]]).replicationBytes, 1500);
});
