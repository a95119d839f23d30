import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { Pair, rootTest, waitFor } from "../support/mod.ts";
import { assertCatchesUp, countLogged } from "./judge.ts";
import { Proxy } from "./proxy.ts";

const MB = 2 ** 20;

Deno.test("with AutoReconnect=0 a link that is lost stays down until the operator asks", async () => {
  await using pair = await Pair.start();
  const proxy = await Proxy.start(pair);
  await pair.dtcl("SET AutoReconnect=0");
  await proxy.connect();
  await pair.assertSynced();
  for (const lose of [() => proxy.drop(), () => pair.source.restart()]) {
    const dialled = proxy.dials.length;
    await lose();
    await pair.sh("date +%N > file");
    await pair.waitForStatus(({ state, inSync }) => state === "disconnected" && !inSync);
    assert.match(await pair.refused("WAIT 500; WAITONSYNC 1"), /AutoReconnect is 0/);
    assert.equal(proxy.dials.length, dialled);
    await pair.dtcl("REPLICATION START 1");
    await pair.assertSynced();
  }
});

Deno.test("AutoRemirror picks what follows an outage", async () => {
  await using pair = await Pair.start();
  await pair.sh("head -c 2M /dev/urandom > same; echo 9 | tee disguised > plain; touch -d 2020-01-01 *");
  await pair.mirror();
  const outcomes = [];
  for (const value of [1, 2, 3, 0]) {
    await pair.dtcl(`SET AutoRemirror=${value}`);
    const { bytesSent } = await pair.status();
    await pair.source.stop();
    await pair.sh(`echo ${value} | tee disguised > plain; touch -d 2020-01-01 disguised`);
    await pair.source.restart();
    const after = await pair.waitForStatus(({ inSync, state }) => inSync || state === "mirror required");
    const arrived = ["plain", "disguised"].filter((name) =>
      readFileSync(`${pair.replica}/${name}`, "utf8") === `${value}\n`
    );
    outcomes.push([after.state, arrived.join(), after.bytesSent - bytesSent > MB]);
  }
  assert.deepEqual(outcomes, [
    ["replicating", "plain,disguised", false],
    ["replicating", "plain,disguised", true],
    ["replicating", "plain", false],
    ["mirror required", "", false],
  ]);
});

Deno.test("HBInterval paces heartbeats, HBTrace logs them, and HBTTL bounds a silence", async () => {
  await using pair = await Pair.start();
  await pair.mirror();
  const both = (setting: string) => pair.dtcl(`SET ${setting}; SET ${setting} ${pair.target.address}`);
  const beats =
    () => [countLogged(pair.source, /heartbeat sent/), countLogged(pair.target, /Heartbeat received/)];
  await both("HBInterval=1");
  await pair.dtcl("WAIT 1500");
  assert.deepEqual(beats(), [0, 0]);
  await both("HBTTL=600");
  await both("HBInterval=60");
  await both("HBTrace=1");
  await pair.dtcl("WAIT 3500");
  assert.deepEqual(beats(), [0, 0]);
  await both("HBInterval=1");
  await waitFor(() => beats().every((count) => count >= 2), "heartbeats", 30_000);
  await pair.dtcl("SET HBTTL=2");
  pair.target.process.signal("SIGSTOP");
  await waitFor(() => countLogged(pair.source, /nothing heard for 2 s/));
  pair.target.process.signal("SIGCONT");
  await assertCatchesUp(pair);
});

Deno.test("MirrorQueueLimit bounds what is sent ahead of the target, and CalculateOnConnect gives a total", async () => {
  const seen = [];
  for (const [limit, calculate] of [[10, 0], [1000, 1]]) {
    await using pair = await Pair.start();
    await pair.sh("head -c 48M /dev/urandom > large");
    await pair.dtcl(`SET MirrorQueueLimit=${limit}; SET CalculateOnConnect=${calculate}`);
    const proxy = await Proxy.start(pair);
    proxy.silentAfterBytes = MB / 2;
    await proxy.connect();
    await waitFor(() => proxy.silent);
    if (calculate) await pair.waitForStatus(({ mirror }) => mirror.bytesTransferred > 24 * MB);
    await pair.dtcl("WAIT 700");
    const { bytesTransferred, bytesTotal } = (await pair.status()).mirror;
    seen.push([bytesTransferred > 12 * MB, bytesTotal]);
    assert(bytesTransferred < 44 * MB);
  }
  assert.deepEqual(seen, [[false, null], [true, 48 * MB]]);
});

rootTest("HPQueueRatio gives changes their share of the link beside a mirror", async () => {
  const shares = [];
  for (const ratio of [1, 20]) {
    await using pair = await Pair.start();
    const { address } = pair.target;
    await pair.sh("head -c 30M /dev/urandom > old");
    await pair.capture("ordered");
    await pair.dtcl(
      `SET HPQueueRatio=${ratio}; LIMIT BANDWIDTH ${2 * MB}, 1 TO ${address}; ${pair.connection()}`,
    );
    await pair.waitForStatus(({ mirror }) => mirror.bytesTransferred > MB / 4);
    await pair.sh("head -c 30M /dev/urandom > new");
    const before = await pair.status();
    const after = await pair.waitForStatus(({ bytesSent }) => bytesSent > before.bytesSent + 5 * MB);
    const [changes, mirror] = ["replication", "mirror"].map((kind) =>
      after[kind].bytesTransferred - before[kind].bytesTransferred
    );
    shares.push(changes / (changes + mirror));
  }
  assert(shares[0] < 0.7 && shares[1] > 0.8, shares.join());
});
