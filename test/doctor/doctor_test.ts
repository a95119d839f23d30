import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import type { Finding } from "../../src/doctor/finding.ts";
import { judgeWatches } from "../../src/doctor/host_checks.ts";
import { judgeClock } from "../../src/doctor/peer_checks.ts";
import {
  ordinaryUser,
  reservePorts,
  rootTest,
  type RunResult,
  runSm,
  TempFolder,
  TestServer,
  waitFor,
} from "../support/mod.ts";

/** The findings by name. Whatever is not well must come with a remedy, and a failure with exit code 1. */
function findingsOf({ code, stdout, stderr }: RunResult): Record<string, Finding> {
  assert.equal(stderr, "");
  const { ok, checks }: { ok: boolean; checks: Finding[] } = JSON.parse(stdout);
  for (const { status, remedy } of checks) assert.equal(remedy === null, status === "ok");
  assert.equal(ok, checks.every(({ status }) => status !== "failed"));
  assert.equal(code, ok ? 0 : 1);
  return Object.fromEntries(checks.map((finding) => [finding.check, finding]));
}

Deno.test("with no server it tries the ports and makes no state", async () => {
  using folder = new TempFolder();
  using ports = reservePorts();
  const args = ["doctor", "--state-dir", folder.join("state"), "--listen", `127.0.0.1:${ports.port}`];
  const free = findingsOf(await runSm([...args, "--json"]));
  assert.deepEqual([free.server.status, free["api port"].status, free["data port"].status], [
    "warning",
    "ok",
    "ok",
  ]);

  using _busy = Deno.listen({ hostname: "127.0.0.1", port: ports.port + 1 });
  const { code, stdout } = await runSm(args);
  assert.equal(code, 1);
  assert.match(
    stdout,
    new RegExp(`^failed +data port +127.0.0.1:${ports.port + 1} is in use\n +Remedy: `, "m"),
  );
  assert(!existsSync(folder.join("state")));
});

Deno.test("an ordinary user learns what needs root, and of a state folder that is closed", async () => {
  using folder = new TempFolder();
  const found = findingsOf(
    await runSm(["doctor", "--json", "--state-dir", "/proc/none"], ordinaryUser(folder)),
  );
  assert.deepEqual([found.user.status, found.fuse.status, found.state.status], [
    "warning",
    "warning",
    "failed",
  ]);
});

Deno.test("the queue's reserve is judged the same with the server running and stopped", async () => {
  await using server = await TestServer.start();
  const examine = async () => findingsOf(await server.sm(["doctor", "--json"]));
  const before = await examine();
  assert.equal(before.server.status, "ok");
  assert.notEqual(before.queue.status, "failed");
  assert.match(before["api port"].detail, new RegExp(server.address));
  await server.dtcl("set QJournalFreeSpaceMin=4000000000 localhost");
  assert.equal((await examine()).queue.status, "failed");
  await server.kill();
  const after = await examine();
  assert.deepEqual([after.server.status, after.queue.status], ["warning", "failed"]);
});

Deno.test("a named peer is reached and its clock read, without a pin", async () => {
  using folder = new TempFolder();
  await using peer = await TestServer.start();
  const examine = async () =>
    findingsOf(await runSm(["doctor", peer.address, "--json", "--state-dir", folder.path]));
  const up = await examine();
  assert.deepEqual([up[`peer ${peer.address}`].status, up[`clock ${peer.address}`].status], ["ok", "ok"]);
  assert(!existsSync(folder.join("pins")));
  await peer.stop();
  const { status, detail } = (await examine())[`peer ${peer.address}`];
  assert.deepEqual([status, detail], ["failed", "No sm answers: connection refused"]);
  assert.equal((await runSm(["doctor", "no such host"])).code, 2);
});

rootTest("a missing FUSE device and a low watch limit are found", async () => {
  using folder = new TempFolder();
  const low = folder.write("low", "8192\n");
  const script =
    `mount -t tmpfs tmpfs /dev && mount --bind ${low} /proc/sys/fs/inotify/max_user_watches && exec "$@"`;
  const prefix = ["unshare", "--mount", "sh", "-c", script, "-"];
  const { fuse, watches } = findingsOf(
    await runSm(["doctor", "--json", "--state-dir", folder.path], { prefix }),
  );
  assert.match(fuse.remedy!, /modprobe fuse/);
  assert.match(watches.remedy!, /max_user_watches=1048576/);
});

Deno.test("watches that are nearly used up are a warning", () => {
  assert.deepEqual([70_000, 90_000].map((held) => judgeWatches(held, 100_000).status), ["ok", "warning"]);
});

Deno.test("a slow reply is no skew, and a real one has its direction", () => {
  const judge = (theirsSeconds: number) =>
    judgeClock("b", new Date(theirsSeconds * 1000).toUTCString(), 100_900, 105_000);
  for (const seconds of [100, 105]) assert.equal(judge(seconds).status, "ok");
  assert.match(judge(165).detail, /60 s ahead/);
  assert.match(judge(40).detail, /60 s behind/);
  assert.equal(judgeClock("b", undefined, 0, 0).status, "skipped");
});

Deno.test("a running server checks the other end of each connection", async () => {
  using folder = new TempFolder();
  await using source = await TestServer.start();
  await using target = await TestServer.start();
  await source.dtcl(`${await target.login()} source localhost; repset create data
    repset rule add "${folder.mkdir("data")}"; repset save
    $id = connect data to ${target.address} map base "${folder.join("replica")}"; waitonsync $id`);
  const examine = async (server: TestServer) => findingsOf(await server.sm(["doctor", "--json"]));
  const up = await examine(source);
  assert.deepEqual([up[`peer ${target.address}`].status, up["connection 1"].status], ["ok", "ok"]);
  assert.equal((await examine(target))[`peer ${source.address}`].status, "ok");
  const named = await source.sm(["doctor", target.address]);
  assert.equal(named.stdout.match(/^ok +peer /gm)?.length, 1);
  await target.stop();
  assert.equal((await examine(source))[`peer ${target.address}`].status, "failed");
  await waitFor(async () => (await examine(source))["connection 1"].status === "warning");
});
