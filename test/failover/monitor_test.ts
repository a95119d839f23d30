import assert from "node:assert/strict";
import { FAILOVER_EVENTS } from "../../src/failover/events.ts";
import * as edits from "../../src/failover/monitor/edits.ts";
import { SCRIPT_TYPES } from "../../src/failover/monitor/monitor.ts";
import { MOVING, World } from "./simulation/world.ts";

const AT_SOURCE = ["alpha", "alpha"];
const AT_TARGET = ["beta", "beta"];
const SCRIPTS = SCRIPT_TYPES.map((type) => edits.setScript(type, `/${type}`));
const WITNESS = edits.setWitness({ endpoints: ["simulated"], leaseSeconds: 5 });
const EVERYTHING = { options: { replace: true, moveShares: true }, more: [...SCRIPTS, WITNESS] };

function powerOff(world: World): void {
  world.source.process.alive = false;
  world.source.boot();
}

/** Kills the target's `sm` just before or just after one of its next writes. */
function crashAt({ target }: World, point: number): void {
  target.onWrite = () => void (point-- === 0 && (target.process.alive = false));
}

const said = ({ target }: World, kind: keyof typeof FAILOVER_EVENTS) =>
  target.events.messages(FAILOVER_EVENTS[kind].id);

Deno.test("a failover waits for the timeout, and no longer", async () => {
  const world = await World.create(1);
  powerOff(world);
  await world.clock.advance(4000);
  assert.deepEqual(said(world, "failoverStarted"), []);
  await world.clock.advance(1900);
  assert.equal(said(world, "failoverStarted").length, 1);
  await world.clock.advance(10_000);
  assert.deepEqual(world.owners(), AT_TARGET);
  assert(world.target.announced.filter((address) => address === MOVING[0]).length >= 5);
});

Deno.test("silences shorter than the timeout do not add up", async () => {
  const world = await World.create(1);
  for (let round = 0; round < 5; round++) {
    world.network.cut("alpha", "beta");
    await world.clock.advance(3500);
    world.network.cuts.clear();
    await world.clock.advance(1500);
  }
  assert.deepEqual(said(world, "addressFailed"), []);
});

Deno.test("silence does not count while the target is frozen or has no link", async () => {
  const world = await World.create(1);
  world.target.process.freeze(60_000);
  world.network.cut("alpha", "beta");
  await world.clock.advance(62_000);
  world.target.linkUp = false;
  await world.clock.advance(60_000);
  await assert.rejects(world.settle(world.runner.failover(false)), /eth0 is missing or has no link/);
  assert.deepEqual(world.owners(), AT_SOURCE);
});

Deno.test("a replica that is not consistent blocks a failover, with one alert, until it is forced", async () => {
  const world = await World.create(1);
  world.replica.consistent = false;
  powerOff(world);
  await world.clock.advance(60_000);
  assert.match(said(world, "failoverBlocked").join("\n"), /^[^\n]*"data" is not consistent[^\n]*$/);
  await assert.rejects(world.settle(world.runner.failover(false)), /not consistent.*FORCE/);
  assert.equal(world.replica.restoreRequired, false);
  await world.settle(world.runner.failover(true));
  assert.deepEqual(world.owners(), AT_TARGET);
});

Deno.test("a failover is finished after a crash at any of its writes", async () => {
  for (let point = 0;; point++) {
    const world = await World.create(point, EVERYTHING);
    powerOff(world);
    crashAt(world, point);
    await world.clock.advance(15_000);
    if (world.target.process.alive) return assert(point >= 14, `only ${point} crashes`);
    if (point % 3 === 0) world.target.boot();
    await world.startTarget();
    await world.clock.advance(15_000);
    assert.deepEqual(
      [
        world.owners(),
        world.target.hostName,
        world.sharesExported,
        [...new Set(world.scriptsRun)],
        world.violations,
      ],
      [AT_TARGET, "alpha", true, ["prefailover", "postfailover"], []],
      `crash ${point}`,
    );
  }
});

Deno.test("a failback is finished after a crash at any of its writes", async () => {
  for (let point = 1;; point++) {
    const world = await World.create(point, EVERYTHING);
    await world.settle(world.runner.failover(true));
    crashAt(world, point);
    world.runner.failback(true);
    await world.clock.advance(15_000);
    if (world.target.process.alive) return assert(point >= 14, `only ${point} crashes`);
    await world.startTarget();
    await world.clock.advance(15_000);
    assert.deepEqual(
      [
        world.owners(),
        world.target.hostName,
        world.sharesExported,
        [...new Set(world.scriptsRun)],
        world.violations,
      ],
      [AT_SOURCE, "beta", false, SCRIPT_TYPES, []],
      `crash ${point}`,
    );
    assert(world.replica.restoreRequired);
  }
});

Deno.test("an interrupted failover is undone if the source is back, and unfenced only if no script ran", async () => {
  for (const [more, fenced] of [[[], false], [SCRIPTS, true]] as const) {
    const world = await World.create(1, { options: { replace: true }, more: [...more] });
    world.network.cut("alpha", "beta");
    crashAt(world, 9);
    await world.clock.advance(15_000);
    assert.deepEqual([world.target.hostName, world.replica.restoreRequired], ["alpha", true]);
    world.source.process.alive = false;
    world.network.cuts.clear();
    await world.startTarget();
    await world.clock.advance(15_000);
    assert.deepEqual([world.owners(), world.target.hostName, world.replica.restoreRequired], [
      AT_SOURCE,
      "beta",
      fenced,
    ]);
    assert.equal(said(world, "failoverUndone").length, 1);
  }
});

Deno.test("a failed pre-script stops a failover, once, and a failback; a failed post-script stops neither", async () => {
  const world = await World.create(1, { more: SCRIPTS });
  for (const type of SCRIPT_TYPES) world.failingScripts.add(type);
  powerOff(world);
  await world.clock.advance(60_000);
  assert.deepEqual([world.scriptsRun, world.owners()], [["prefailover"], ["", ""]]);
  assert.match(said(world, "failoverUndone")[0], /prefailover failed.*restore required/);
  assert.equal((await world.settle(world.runner.failover(true))).warnings.length, 2);
  await assert.rejects(world.settle(world.runner.failback(true)), /stays failed over: prefailback failed/);
  assert.deepEqual(world.owners(), AT_TARGET);
  world.failingScripts.delete("prefailback");
  assert.match((await world.settle(world.runner.failback(true))).warnings[0], /postfailback failed/);
  assert.deepEqual(world.owners(), ["", ""]);
});

Deno.test("REMONITOR waits for the source to answer before it counts silence", async () => {
  const world = await World.create(1);
  powerOff(world);
  await world.clock.advance(10_000);
  await world.settle(world.runner.failback(true));
  await world.clock.advance(60_000);
  assert.deepEqual(world.owners(), ["", ""]);
  for (const address of MOVING) world.source.put(address);
  await world.clock.advance(2000);
  powerOff(world);
  await world.clock.advance(10_000);
  assert.deepEqual(world.owners(), AT_TARGET);
});

Deno.test("with a witness, a cut between source and target alone moves nothing", async () => {
  const world = await World.create(1, { more: [WITNESS] });
  world.network.cut("alpha", "beta");
  await world.clock.advance(60_000);
  assert.deepEqual(world.owners(), AT_SOURCE);
  assert.match(said(world, "failoverBlocked").at(-1)!, /still holds the lease/);
  await world.settle(world.runner.failover(true));
  assert.deepEqual([world.owners(), world.violations], [AT_TARGET, []]);
});

Deno.test("a witness that is down costs the addresses until it is back or removed, and starts no failover", async () => {
  for (const mend of ["heal", "remove"]) {
    const world = await World.create(1, { more: [WITNESS] });
    for (const machine of ["alpha", "beta"]) world.network.cut(machine, "witness");
    await world.clock.advance(60_000);
    assert.deepEqual([world.owners(), world.replica.restoreRequired], [["", ""], false]);
    if (mend === "remove") await world.settle(world.runner.edit(edits.setWitness(null)));
    else world.network.cuts.clear();
    await world.clock.advance(10_000);
    assert.deepEqual(world.owners(), AT_SOURCE);
  }
});

Deno.test("a witness that the source never reached costs no address, and allows no failover", async () => {
  const world = await World.create(1);
  world.network.cut("alpha", "witness");
  await world.settle(world.runner.edit(WITNESS));
  await world.clock.advance(30_000);
  world.network.cut("alpha", "beta");
  await world.clock.advance(30_000);
  assert.deepEqual(world.owners(), AT_SOURCE);
  assert.match(said(world, "failoverBlocked")[0], /has not put 192.0.2.101 under the witness's lease/);
});

Deno.test("a source forgets a target only once it is gone, and then takes its addresses back", async () => {
  const world = await World.create(1);
  await world.settle(world.runner.failover(true));
  await assert.rejects(world.settle(world.guard.forget("beta:1100")), /still answers/);
  world.target.process.alive = false;
  world.target.boot();
  await world.clock.advance(30_000);
  assert.deepEqual(world.owners(), ["", ""]);
  await world.settle(world.guard.forget("beta:1100"));
  assert.deepEqual(world.owners(), AT_SOURCE);
});
