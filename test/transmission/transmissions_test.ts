import assert from "node:assert/strict";
import { openTransmissions } from "../../src/transmission/transmissions.ts";
import { FakeClock, memoryStore, recordedEvents } from "../support/fakes.ts";

const BETA = "beta:1100";
const never = new AbortController().signal;
const busy = () => ({ bytes: 1000, empty: false });

function machine() {
  const clock = new FakeClock("2027-01-01T00:00Z"), store = memoryStore();
  const start = () =>
    openTransmissions({ store, clock, settings: { get: () => 1 }, events: recordedEvents() });
  return { clock, store, start };
}

Deno.test("a hold and a limit last across a restart and concern one target", async () => {
  const { start } = machine();
  const first = await start();
  await Promise.all([first.hold(BETA, "stopped"), first.limit(BETA, 400_000, 2)]);
  const second = await start();
  assert.equal(second.gate(BETA).state, "stopped");
  assert.equal(second.gate(BETA).sliceBytes, 5000);
  assert.equal(second.gate("gamma:1100").state, "sending");
});

Deno.test("a change that is refused or cannot be stored changes nothing", async () => {
  const { store, start } = machine();
  const transmissions = await start();
  const before = transmissions.status(BETA);
  await assert.rejects(transmissions.schedule(BETA, "enable"), /has no schedule/);
  await assert.rejects(transmissions.schedule(BETA, { start: {} }), /needs STARTTIME/);
  await assert.rejects(transmissions.schedule(BETA, { window: { from: "01:00", to: "01:00" } }), /is empty/);
  store.full = true;
  await assert.rejects(transmissions.hold(BETA, "paused"), /disk full/);
  assert.deepEqual(transmissions.status(BETA), before);
});

Deno.test("a restart neither repeats a start nor renews a duration", async () => {
  const { clock, start } = machine();
  const first = await start();
  await first.schedule(BETA, { start: { at: clock.now() + 10_000 } });
  await first.schedule(BETA, { end: { durationMs: 20_000 } });
  assert.equal(first.gate(BETA).state, "sending");
  await first.schedule(BETA, "enable");
  assert.equal(first.gate(BETA).state, "scheduled");
  first.gate(BETA).addBacklog(busy);
  await clock.advance(25_000);
  await first.close();

  const second = await start();
  await clock.advance(60_000);
  second.gate(BETA).addBacklog(busy);
  await clock.advance(4000);
  assert.equal(second.gate(BETA).state, "sending");
  await clock.advance(2000);
  assert.equal(second.gate(BETA).state, "scheduled");
  assert.equal((await start()).gate(BETA).state, "scheduled");
});

Deno.test("a hold outranks the schedule, START begins a session, and BYTES ends it at once", async () => {
  const transmissions = await machine().start();
  const gate = transmissions.gate(BETA);
  const states: string[] = [];
  gate.onChange(() => states.push(gate.state));
  gate.addBacklog(busy);
  await transmissions.schedule(BETA, { start: { queueBytes: 5000 } });
  await transmissions.schedule(BETA, { end: { bytes: 300 } });
  await transmissions.schedule(BETA, "enable");
  await transmissions.hold(BETA, "paused");
  await transmissions.resume(BETA);
  await transmissions.start(BETA);
  await gate.admit(299, never);
  assert.deepEqual(states.splice(0), ["scheduled", "paused", "scheduled", "sending"]);
  await gate.admit(1, never);
  await transmissions.schedule(BETA, "disable");
  assert.deepEqual(states, ["scheduled", "sending"]);
  assert.equal(transmissions.status(BETA).schedule?.queueBytes, 5000);
  await transmissions.schedule(BETA, "clear");
  assert.equal(transmissions.status(BETA).schedule, null);
});
