import assert from "node:assert/strict";
import { Pace } from "../../src/source/ordered/pace.ts";

/** The share of 2,000 batches that had to wait, for a writer that makes `records(ms)` between two reads. */
function shareGathered(records: (ms: number) => number): number {
  let [time, gathered] = [0, 0];
  const pace = new Pace(() => time);
  for (let batch = 0; batch < 2000; batch++) {
    if (pace.gatherMs > 0) gathered++;
    const ms = pace.gatherMs + 3;
    time += ms;
    pace.count(records(ms));
  }
  return gathered / 2000;
}

Deno.test("a steady thousand changes a second gather", () => assert(shareGathered((ms) => ms) > 0.8));

Deno.test("a writer that waits for the replica is seldom held up", () =>
  assert(shareGathered(() => 3) < 0.005));
