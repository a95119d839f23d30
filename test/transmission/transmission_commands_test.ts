import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { mustRun, Random, treeDifferences, waitFor } from "../support/mod.ts";
import { Site } from "../support/site.ts";

/** The time of day in UTC, which is the servers' zone here, some hours from now. */
const inHours = (hours: number) => new Date(Date.now() + hours * 3_600_000).toISOString().slice(11, 16);

Deno.test("holds, limits and schedules", async (t) => {
  await using site = await Site.start(2, { env: { TZ: "UTC" } });
  const { folder } = site, link = site.link(), random = new Random("transmission");
  const links = async () =>
    (await mustRun(["ss", "-Htn", "state", "established", `dport = :${link.target.port + 1}`])).trim();

  /** Writes a file, and checks that it has not arrived well after it would have. */
  async function assertHeld(name: string) {
    folder.write(`data/${name}`, name);
    await waitFor(async () => !(await link.status()).inSync);
    await sleep(500);
    assert.ok(!existsSync(folder.join("replica", name)));
  }

  await t.step("STOP before CONNECT holds the first mirror, across a restart, until START", async () => {
    assert.match(await link.dtcl("TRANSMISSION STOP $target"), /stopped \(no connection/);
    await link.connect();
    await link.source.restart();
    await assertHeld("first");
    await link.settle("TRANSMISSION START $target");
  });

  await t.step("PAUSE keeps the link and STOP drops it", async () => {
    const before = await links();
    await link.dtcl("TRANSMISSION PAUSE $target");
    await assertHeld("paused");
    assert.equal((await link.status()).state, "paused");
    await link.settle("TRANSMISSION RESUME $target");
    assert.equal((await links()).split(/\s+/)[2], before.split(/\s+/)[2]);
    await link.dtcl("TRANSMISSION STOP $target");
    await waitFor(async () => await links() === "");
    await assertHeld("stopped");
    await link.settle("TRANSMISSION START $target");
  });

  await t.step("PAUSETARGET holds the replica still while the source changes", async () => {
    assert.match(await link.refused("PAUSETARGET $target FROM elsewhere"), /no replica from elsewhere/);
    await link.dtcl("PAUSETARGET $target");
    await mustRun(["cp", "-a", link.to, folder.join("snapshot")]);
    folder.write("data/first", "changed");
    await assertHeld("applied later");
    assert.match(await link.refused("WAITONSYNC $id TIMEOUT 1"), /Timed out/);
    assert.deepEqual(await treeDifferences(folder.join("snapshot"), link.to), []);
    await link.settle("RESUMETARGET $target");
  });

  await t.step("a limit slows a file down, and 0 lifts it while a file is on its way", async () => {
    await link.dtcl("LIMIT BANDWIDTH 2000000, 2 TO $target");
    const start = performance.now();
    folder.write("data/limited", random.bytes(1_500_000));
    await link.settle();
    assert.ok(performance.now() - start > 1350);
    await link.dtcl("LIMIT BANDWIDTH 1000, 1 TO $target");
    folder.write("data/limited", random.bytes(1_500_000));
    await waitFor(async () => !(await link.status()).inSync);
    await link.settle("LIMIT BANDWIDTH 0, 0 TO $target");
  });

  await t.step("a window holds data back while it is closed and enabled", async () => {
    const closed = `SCHEDULE $target WINDOW ${inHours(2)} TO ${inHours(4)}`;
    await link.dtcl(`${closed}; SCHEDULE $target ENABLE`);
    await assertHeld("disabled");
    await link.settle("SCHEDULE $target DISABLE");
    await link.dtcl("SCHEDULE $target ENABLE");
    await assertHeld("opened");
    await link.settle(`SCHEDULE $target WINDOW ${inHours(-1)} TO ${inHours(-2)}`);
    await link.dtcl(closed);
    await assertHeld("cleared");
    await link.settle("SCHEDULE $target CLEAR");
  });

  await t.step("QUEUESIZE starts sending, BYTES ends it, and EVERY takes it up again", async () => {
    await link.dtcl(`SCHEDULE $target START STARTTIME = 01/01/2069 00:00 QUEUESIZE = 1000000
      SCHEDULE $target END BYTES = 500000; SCHEDULE $target ENABLE`);
    await assertHeld("small");
    const { bytesSent } = await link.status();
    const large = random.bytes(20_000_000);
    folder.write("data/large", large);
    await waitFor(() => /waits: \d+ bytes have been sent/.test(link.source.process.stderr));
    await sleep(500);
    const sent = (await link.status()).bytesSent - bytesSent;
    assert.ok(sent >= 500_000 && sent < 6_000_000, `${sent} bytes were sent`);
    await link.settle("SCHEDULE $target END DURATION = 1 hours; SCHEDULE $target START EVERY 1 seconds");
    assert.ok(readFileSync(folder.join("replica/large")).equals(large));
    await waitFor(() => link.source.process.stderr.includes("waits: the queue is empty"));
  });

  await t.step("a first mirror counts towards QUEUESIZE", async () => {
    const second = site.link("second", "second_replica");
    folder.write("second/file", random.bytes(200_000));
    await link.dtcl("SCHEDULE $target START QUEUESIZE = 100000");
    await (await second.connect()).dtcl("WAITONMIRROR $id TIMEOUT 40");
    await second.settle("SCHEDULE $target START EVERY 1 seconds");
  });

  await t.step("impossible values are named, and change nothing", async () => {
    const shown = async () =>
      (await link.dtcl("STATUS TRANSMIT $target")).match(/^(Band|Sched).*?(?=, next|$)/gm);
    const before = await shown();
    assert.match(before!.join(), /start every 1 s, end after 3600 s/);
    const path = `/v1/targets/${link.target.address}`;
    const cases = [
      ["schedule/start", { startTime: "02/30/2027 10:00" }, /"02\/30\/2027" is not a date/],
      ["schedule/start", { memoryPercent: 101 }, /101.*1 to 100/],
      ["schedule/start", { everySeconds: 0 }, /0.*from 1 to/],
      ["schedule/window", { from: "24:00", to: "01:00" }, /"24:00".*00:00 to 23:59/],
      ["bandwidth", { bytes: -5 }, /-5.*from 0 to/],
    ] as const;
    for (const [part, body, message] of cases) {
      const reply = await link.source.api("PUT", `${path}/${part}`, body);
      assert.deepEqual([reply.status, reply.body.code], [400, -101]);
      assert.match(reply.body.detail, message);
    }
    assert.deepEqual(await shown(), before);
  });
});

Deno.test("each level of compression sends less of text, and no more of random data", async () => {
  await using site = await Site.start();
  const random = new Random("compression");
  const words = Array.from({ length: 500 }, () => random.below(1e9).toString(36));
  const text = Array.from({ length: 300_000 }, () => random.pick(words)).join(" "),
    noise = random.bytes(2_000_000);
  const link = await site.link().connect();
  await link.settle();
  async function cost(name: string, content: string | Uint8Array) {
    const { bytesSent } = await link.status();
    // Moved in whole, so that it is read once.
    await Deno.rename(site.folder.write("draft", content), site.folder.join("data", name));
    await link.settle();
    return (await link.status()).bytesSent - bytesSent;
  }
  let before = await cost("text", text);
  assert.ok(before >= text.length);
  for (const level of [1, 2, 3]) {
    await link.dtcl(`COMPRESSION SET $id ${level}; COMPRESSION ENABLE $id`);
    const sent = await cost(`text${level}`, text);
    assert.ok(sent < before * 0.98, `level ${level} sent ${sent} bytes, after ${before}`);
    assert.ok(await cost(`noise${level}`, noise) < noise.length * 1.01);
    before = sent;
  }
});
