/** The seed decides each change and each fault. SM_TEST_SEED picks another, and SM_TEST_ROUNDS makes it longer. */
import assert from "node:assert/strict";
import { Pair, Random, rootTest } from "../support/mod.ts";
import { fingerprint, History } from "./history.ts";
import { Proxy } from "./proxy.ts";

const ROUNDS = Number(Deno.env.get("SM_TEST_ROUNDS") ?? 12);

rootTest(
  "through drops, delays and restarts, a consistent replica is a state that the source passed through",
  async () => {
    await using pair = await Pair.start();
    const { source, target } = pair;
    const proxy = await Proxy.start(pair);
    const history = new History(pair.data, pair.folder.mkdir("twin"), "changes");
    const random = new Random("faults");
    await history.advance(100);
    await pair.capture("ordered");
    await proxy.connect();
    const faults: Record<string, () => unknown> = {
      drop: () => proxy.drop(),
      delay: () => proxy.delayMs = 30 - proxy.delayMs,
      "lose, then drop": async () => {
        proxy.silent = true;
        await new Promise((resolve) => setTimeout(resolve, 100));
        proxy.silent = false;
        proxy.drop();
      },
      "kill the source": () => source.kill().then(() => source.restart()),
      "kill the target": () => target.kill().then(() => target.restart()),
      "restart the target": () => target.restart(),
      remirror: () => source.dtcl("SOURCE localhost; MIRROR START 1 DIFFERENT, CHECKSUM"),
    };
    const story: string[] = [];
    let [reached, judged] = [0, 0];
    const judge = async (): Promise<void> => {
      await target.dtcl("PAUSETARGET localhost");
      if ((await target.api("GET", "/v1/replicas")).body[0].consistent) {
        reached = history.states.indexOf(fingerprint(pair.replica), reached);
        assert(reached >= 0, `seed "${Deno.env.get("SM_TEST_SEED") ?? ""}", after: ${story.join("; ")}`);
        judged++;
      }
      await target.dtcl("RESUMETARGET localhost");
    };
    for (let round = 0; round < ROUNDS; round++) {
      story.push(random.pick(Object.keys(faults)));
      await Promise.all([history.advance(random.below(120)), faults[story.at(-1)!]()]);
      if (round % 4 === 3) {
        await pair.waitForStatus(({ consistent, state }) => consistent && state === "replicating");
      }
      await Promise.all([history.advance(random.below(120)), judge()]);
    }
    assert(judged >= Math.floor(ROUNDS / 4));
    await pair.assertSynced();
  },
);
