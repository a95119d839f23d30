import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { appendSamples } from "../../src/stats/sts_file.ts";
import { mustRun, runSm, SM, startSm, TempFolder, TestServer, waitFor } from "../support/mod.ts";
import { sampleAt } from "./samples.ts";

const lines = (path: string) => existsSync(path) ? readFileSync(path, "utf8").trimEnd().split("\n") : [];

Deno.test("sm stat bounds a file by local time and peer, and writes inert CSV", async () => {
  using folder = new TempFolder();
  const [sts, csv, text] = ["a.sts", "a.csv", "a.txt"].map((name) => folder.join(name));
  await appendSamples(sts, [
    ...[0, 60, 150, 180].map((seconds) =>
      sampleAt(seconds, { repset: '=cmd|"a,b"\nc', replicationBytesSent: seconds * 1024 })
    ),
    sampleAt(170, { id: 2, target: "gamma:1100" }),
  ]);
  const bounds = ["-start", "03/01/2027", "11:01", "-stop", "2027-03-01 11:02", "-IP", "beta"];
  const printed = await mustRun([SM, "stat", "-f", sts, "-p", "-s", csv, "-st", text, ...bounds], {
    env: { TZ: "Europe/Berlin" },
  });
  assert.equal(printed, "");
  const rows = await mustRun([
    "sqlite3",
    ":memory:",
    `.import --csv ${csv} t`,
    "select time, repset from t where id",
  ]);
  assert.deepEqual(rows.trimEnd().split("\n"), [
    `2027-03-01T10:01:00.000Z|'=cmd|"a,b"\\x0ac`,
    `2027-03-01T10:02:30.000Z|'=cmd|"a,b"\\x0ac`,
  ]);
  assert.match(lines(text).join("\n"), /^2027-03-01 11:01:00 {2}alpha\n.*Average replication: +1\.0 KiB\/s/s);
});

Deno.test("sm stat refuses bad input in one line, and harms no file", async () => {
  using folder = new TempFolder();
  const sts = folder.join("a.sts"), notes = folder.write("notes", "mine\n");
  await appendSamples(sts, [sampleAt(0)]);
  const cases: [string[], number, RegExp][] = [
    [["-f", sts, "-s", sts], 2, /named twice/],
    [["-f", sts, "-start", "02/30/2027"], 2, /"02\/30\/2027" is not a date/],
    [["-i", "0"], 2, /"0".*1 to 86400/],
    [["-f", sts, "-t", notes], 1, /not a statistics file/],
    [["-f", folder.join("missing"), "-s", notes], 1, /Cannot read statistics/],
  ];
  for (const [args, code, message] of cases) {
    const result = await runSm(["stat", ...args]);
    assert.deepEqual([result.code, result.stderr.trimEnd().split("\n").length], [code, 1]);
    assert.match(result.stderr, message);
  }
  assert.deepEqual([lines(sts).length, lines(notes)], [2, ["mine"]]);
});

Deno.test("live counters and the statistics log", async (t) => {
  using folder = new TempFolder();
  await using server = await TestServer.start();

  await t.step("sm stat samples another server with a monitor token until it is interrupted", async () => {
    const env = {
      SM_STATE_DIR: folder.join("client"),
      SM_TOKEN: await server.createToken("look", "monitor"),
    };
    const saved = folder.join("live.sts");
    await using stat = startSm(["stat", "-server", server.host, `${server.port}`, "-i", "1", "-t", saved], {
      env,
    });
    await waitFor(() => assert.ok(stat.running, stat.stderr) ?? lines(saved).length >= 3);
    stat.signal("SIGINT");
    const { code, stdout } = await stat.wait();
    assert.equal(code, 0);
    assert.equal(await mustRun([SM, "stat", "-f", saved]), stdout);
    assert.equal((await server.sm(["stat"])).stdout.match(/Queue:/g)?.length, 1);
  });

  await t.step("the log follows the settings, goes on after a restart and ends with STOP", async () => {
    const [first, second] = [folder.join("first.sts"), `${server.stateDir}/logs/second.sts`];
    const { stdout } = await server.dtcl(
      `SOURCE localhost; SET StatsFileName="${first}"; STATSLOG START localhost
      SET StatsWriteInterval=2; STATSLOG STATUS localhost
      STATSLOG START localhost TO second.sts EVERY 1 seconds MAXSIZE 64`,
    );
    assert.match(stdout, /first\.sts\nEvery: 300 s.*first\.sts\nEvery: 120 s.*Size limit: 64 KB/s);
    assert.ok(lines(first).length >= 2);
    await server.restart();
    const count = lines(second).length;
    await waitFor(() => lines(second).length > count + 1);
    assert.match((await server.dtcl("STATSLOG STOP localhost; STATSLOG STATUS localhost")).stdout, /stopped/);
    const last = lines(second);
    await server.restart();
    assert.deepEqual(lines(second), last);
  });
});
