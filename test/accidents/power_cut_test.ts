import assert from "node:assert/strict";
import { statSync, writeFileSync } from "node:fs";
import { assertTreesEqual, Pair, Random, rootTest, Storm, waitFor } from "../support/mod.ts";
import { Disk } from "./disk.ts";
import { fingerprint, History } from "./history.ts";

const CUTS = Number(Deno.env.get("SM_TEST_CUTS") ?? 3);

/** A pair whose target has state and replica on one disk, and a way to cut its power and boot it alone. */
async function start(): Promise<{ pair: Pair; cut: () => Promise<boolean> }> {
  let disk!: Disk;
  const pair = await Pair.start(async (pair) => {
    disk = await Disk.make(pair, "disk", 256);
    pair.replica = `${disk.path}/replica`;
    return { target: { stateDir: `${disk.path}/state` } };
  });
  /** Resolves to whether it dropped a write. A sync that was under way may have saved that. */
  const cut = async (): Promise<boolean> => {
    pair.target.process.signal("SIGSTOP");
    writeFileSync(`${disk.path}/unsynced`, "x");
    await disk.cutPower();
    await Promise.all([pair.target.kill(), pair.source.kill()]);
    await disk.unmount();
    await disk.mount();
    await pair.target.restart();
    return !statSync(`${disk.path}/unsynced`, { throwIfNoEntry: false })?.size;
  };
  return { pair, cut };
}

rootTest(
  "after a power cut, the journal alone gives a past state with all that was acknowledged",
  async () => {
    const { pair, cut } = await start();
    await using _pair = pair;
    await pair.capture("ordered");
    await pair.mirror();
    const history = new History(pair.data, pair.folder.mkdir("twin"), "power");
    const random = new Random("cuts");
    let drops = 0;
    for (let round = 0; round < CUTS; round++) {
      await history.advance(50 + random.below(150));
      await pair.waitForStatus(({ queuedBytes }) => queuedBytes === 0);
      const acknowledged = history.now;
      // Every other cut comes in the thick of it.
      await history.advance(round % 2 * random.below(100));
      const [dropped] = await Promise.all([cut(), history.advance(round % 2 * 40)]);
      drops += Number(dropped);
      await waitFor(async () => {
        const [{ consistent, journalBytes }] = (await pair.target.api("GET", "/v1/replicas")).body;
        return consistent && journalBytes === 0;
      }, "the replay");
      assert(history.states.includes(fingerprint(pair.replica), acknowledged), `cut ${round}`);
      await pair.source.restart();
      await pair.assertSynced();
    }
    assert(drops > 0);
    assert.equal((await pair.status()).mirrorsStarted, 1);
  },
);

rootTest(
  "a power cut after WAITONSYNC loses nothing under watch capture, and one before it is mended",
  async () => {
    const { pair, cut } = await start();
    await using _pair = pair;
    const storm = new Storm(pair.data, "power");
    await storm.blow(200);
    await pair.mirror();
    await storm.blow(200);
    await pair.dtcl("WAITONSYNC 1");
    await cut();
    await assertTreesEqual(pair.data, pair.replica);
    await pair.source.restart();
    await pair.dtcl("WAITONSYNC 1");
    await storm.blow(200);
    await pair.waitForStatus(({ inSync }) => inSync);
    await cut();
    assert.equal((await pair.target.api("GET", "/v1/replicas")).body[0].consistent, false);
    await storm.blow(100);
    await pair.source.restart();
    await pair.assertSynced();
  },
);
