// SM_SIMULATION_SEEDS=17 replays one seed, and SM_SIMULATION_SEEDS=1-500 runs a range.
import assert from "node:assert/strict";
import { SmError } from "../../src/errors/sm_error.ts";
import { FAILOVER_EVENTS } from "../../src/failover/events.ts";
import * as edits from "../../src/failover/monitor/edits.ts";
import { World } from "./simulation/world.ts";

const FAULTS_A_RUN = 40;
const [FIRST, LAST = FIRST] = (Deno.env.get("SM_SIMULATION_SEEDS") ?? "1-12").split("-").map(Number);
const WITNESS = edits.setWitness({ endpoints: ["simulated"], leaseSeconds: 5 });

/** What can happen. An operator's command is not waited for, so that other faults strike in the middle of it. */
function faultsOf(world: World): Record<string, () => unknown> {
  const { network, random, source, target } = world;
  const command = (work: Promise<unknown>) =>
    void work.catch((error) => assert(error instanceof SmError, error));
  const links = [["alpha", "beta"], ["alpha", "witness"], ["beta", "witness"]];
  return {
    "isolate the source": () => ["beta", "witness"].forEach((other) => network.cut("alpha", other)),
    "cut a link": () => network.cut(...random.pick(links) as [string, string]),
    "cut one way": () => network.cuts.add(random.pick(links.flatMap(([a, b]) => [`${a}>${b}`, `${b}>${a}`]))),
    "heal": () => network.cuts.clear(),
    "heal and calm": () => (network.cuts.clear(), network.noise = 0),
    "lose and delay packets": () => network.noise = random.pick([0.02, 0.1, 0.3]),
    "freeze": () => random.pick([source, target]).process.freeze(random.below(15_000)),
    "kill": () => random.pick([source, target]).process.alive = false,
    "restart the source": () => world.startSource(),
    "restart the target": () => world.startTarget(),
    "reboot the source": () => (source.boot(), world.startSource()),
    "reboot the target": () => (target.boot(), world.startTarget()),
    "stop the source": () => source.process.alive && command(world.guard.close()),
    "fail over": () => command(world.runner.failover(false)),
    "fail back": () => command(world.runner.failback(random.next() < 0.8)),
    "heal and fail back": () => (network.cuts.clear(), command(world.runner.failback(true))),
    "restore": () =>
      world.runner.current.takeover || target.process.alive && (world.replica.restoreRequired = false),
    "stop the monitor": () => command(world.runner.edit(() => ({ running: false }))),
    "start the monitor": () => command(world.runner.edit(edits.start([]))),
  };
}

async function simulate(seed: number, more: edits.Edit[]): Promise<{ world: World; story: string[] }> {
  const world = await World.create(seed, {
    options: { failAll: seed % 2 === 0, triggerAll: seed % 3 === 0 },
    more,
  });
  const { random, clock } = world;
  const faults = Object.entries(faultsOf(world));
  const story = [];
  for (let count = 0; count < FAULTS_A_RUN; count++) {
    const [name, strike] = random.pick(faults);
    story.push(`${clock.steady()} ms: ${name}`);
    await strike();
    await clock.advance(random.below(random.pick([100, 3000, 15_000])));
  }
  return { world, story };
}

Deno.test("with a witness, no seeded run of faults gives an address two owners, or leaves it with none", async () => {
  let failovers = 0;
  for (let seed = FIRST; seed <= LAST; seed++) {
    const { world, story } = await simulate(seed, [WITNESS]);
    const told = `SM_SIMULATION_SEEDS=${seed}\n${story.join("\n")}`;
    world.network.cuts.clear();
    world.network.noise = 0;
    await Promise.all([world.startSource(), world.startTarget()]);
    await world.clock.advance(40_000);
    for (const owner of world.owners()) assert.match(owner, /^(alpha|beta)$/, told);
    await world.settle(world.runner.failback(true));
    await world.clock.advance(10_000);
    assert.deepEqual(world.owners(), ["alpha", "alpha"], told);
    assert.deepEqual(world.violations, [], `${world.violations.join("\n")}\n${told}`);
    failovers += world.target.events.messages(FAILOVER_EVENTS.failoverDone.id).length;
  }
  assert(FIRST === LAST || failovers > (LAST - FIRST) / 2, `Only ${failovers} failovers were tried`);
});

Deno.test("without a witness, the same faults do give an address two owners", async () => {
  let seed = 1;
  while (seed < 20 && (await simulate(seed, [])).world.violations.length === 0) seed++;
  assert(seed < 20);
});

Deno.test("a seed replays the same run", async () => {
  const eventsOf = async () => {
    const { world: { source, target }, story } = await simulate(FIRST, [WITNESS]);
    return [story, ...[source, target].map(({ events }) => events.log.map(({ message }) => message))];
  };
  assert.deepEqual(await eventsOf(), await eventsOf());
});
