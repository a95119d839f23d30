import assert from "node:assert/strict";
import { readdirSync, statSync, writeFileSync } from "node:fs";
import { captureTest, Pair, waitFor } from "../support/mod.ts";
import { assertCatchesUp, countLogged } from "./judge.ts";
import { Proxy } from "./proxy.ts";

const MB = 2 ** 20;

captureTest("a silent link is reported once, and a half-sent file goes on", async (capture) => {
  await using pair = await Pair.start();
  const proxy = await Proxy.start(pair);
  await pair.sh("head -c 40M /dev/urandom > mirrored");
  await pair.capture(capture);
  await pair.dtcl("SET HBTTL=2");
  for (const begin of [() => proxy.connect(), () => pair.sh("head -c 40M /dev/urandom > replicated")]) {
    const [bytes, logged] = [proxy.bytes, countLogged(pair.source, /./)];
    proxy.silentAfterBytes = bytes + 25 * MB;
    await begin();
    const { inSync } = await pair.waitForStatus(({ problem }) =>
      proxy.silent && /stalled|not answer/.test(problem)
    );
    assert.equal(inSync, false);
    await waitFor(() => countLogged(pair.source, /stalled: nothing heard for 2 s/));
    proxy.silent = false;
    await assertCatchesUp(pair);
    assert(proxy.bytes - bytes < 50 * MB, `${proxy.bytes - bytes} bytes were sent`);
    assert(countLogged(pair.source, /./) - logged < 20);
  }
});

Deno.test("retries back off, and do not flood the log", async () => {
  await using pair = await Pair.start();
  const proxy = await Proxy.start(pair);
  await proxy.connect();
  await pair.assertSynced();
  const [dialled, logged] = [proxy.dials.length, countLogged(pair.source, /./)];
  await pair.target.kill();
  await waitFor(() => proxy.dials.length >= dialled + 5);
  assert(proxy.dials.at(-1)! - proxy.dials.at(-2)! > 1000);
  assert(countLogged(pair.source, /./) - logged <= 3, pair.source.process.stderr);
});

captureTest("the clock may jump either way on both servers", async (capture) => {
  const library = readdirSync("/usr/lib").map((name) => `/usr/lib/${name}/faketime/libfaketimeMT.so.1`)
    .find((path) => path.includes("-linux-") && statSync(path, { throwIfNoEntry: false }));
  assert(library, "libfaketime is not installed");
  await using pair = await Pair.start((pair) => {
    const env = {
      LD_PRELOAD: library,
      FAKETIME_TIMESTAMP_FILE: pair.folder.write("clock", "+0"),
      FAKETIME_NO_CACHE: "1",
      FAKETIME_DONT_FAKE_MONOTONIC: "1",
      FAKETIME_FORCE_MONOTONIC_FIX: "0",
      NO_FAKE_STAT: "1",
    };
    return Promise.resolve({ source: { env }, target: { env } });
  });
  await pair.capture(capture);
  await pair.mirror();
  for (const years of [30, -30]) {
    writeFileSync(pair.folder.join("next"), `${years > 0 ? "+" : ""}${years}y`);
    await pair.sh("mv ../next ../clock; date +%N > file");
    await assertCatchesUp(pair);
    const { lagMs, state } = await pair.status();
    assert.deepEqual({ lagMs, state }, { lagMs: 0, state: "replicating" });
    await pair.dtcl(`TRANSMISSION STOP ${pair.target.address}; TRANSMISSION START ${pair.target.address}`);
    await pair.sh("date +%N > file");
    await pair.assertSynced();
    const year = new Date().getFullYear() + years;
    assert(countLogged(pair.source, new RegExp(`(${year - 1}|${year}|${year + 1})-.*linked`)) > 0);
  }
  assert.equal((await pair.status()).mirrorsStarted, 1);
});
