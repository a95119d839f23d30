import assert from "node:assert/strict";
import { type Pair, treeDifferences } from "../support/mod.ts";

/** Waits for a halt that names its cause, and checks that nothing claims to be in sync. */
export async function assertHalts(pair: Pair, cause: RegExp): Promise<void> {
  const { inSync } = await pair.waitForStatus(({ state, problem }) =>
    state === "halted" && cause.test(problem)
  );
  assert.equal(inSync, false);
}

/** Waits, with no command to help, for `inSync`. The first time that it is true, it must be so. */
export async function assertCatchesUp(pair: Pair, rsyncArgs: string[] = []): Promise<void> {
  await pair.waitForStatus(({ inSync }) => inSync);
  assert.deepEqual(await treeDifferences(pair.data, pair.replica, rsyncArgs), []);
}

/** How many lines of a server's log match. */
export function countLogged({ process }: Pair["source"], pattern: RegExp): number {
  return process.stderr.split("\n").filter((line) => pattern.test(line)).length;
}
