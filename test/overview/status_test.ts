import assert from "node:assert/strict";
import { CHECKOUT, mustRun, Pair, startSm, type TestServer, waitFor } from "../support/mod.ts";
import { readFileSync } from "node:fs";
import { connectOddSet, monitorSource, must, SET_NAME } from "./scene.ts";

/** The level, the exit code, and the exit code for Nagios. */
async function verdictOf(server: TestServer) {
  const [plain, nagios] = await Promise.all(
    [["--json"], ["--nagios"]].map((args) => server.sm(["status", ...args])),
  );
  return [plain.stdout && JSON.parse(plain.stdout).level, plain.code, nagios.code];
}

const reaches = (server: TestServer, level: string) =>
  waitFor(async () => (await server.api("GET", "/v1/status")).body.level === level, `the level ${level}`);

Deno.test("sm status follows a connection from nothing, to safe, to paused, to cut off", async () => {
  await using pair = await Pair.start();
  const { source, target } = pair;
  assert.deepEqual(await verdictOf(source), ["idle", 0, 1]);
  await connectOddSet(pair);
  await reaches(source, "safe");
  assert.deepEqual(await verdictOf(source), ["safe", 0, 0]);
  const { stdout } = await source.sm(["status"]);
  assert.match(
    stdout,
    /^SAFE: The data is safe on .*\n\nID +SET +TARGET.*\n1 .* replicating +watch .* never +safe\n$/,
  );
  assert(stdout.includes(SET_NAME));

  assert.match((await source.sm(["status", target.address])).stderr, /SM_TOKEN/);
  const env = { SM_TOKEN: await target.createToken("eyes", "monitor") };
  assert.match(
    (await source.sm(["status", target.address], { env })).stdout,
    /^SAFE.*\nREPLICA.* receiving /s,
  );

  await using watcher = startSm(["status", "--watch", "--json", "--state-dir", target.stateDir]);
  await waitFor(() => watcher.stdout.includes('"level":"safe"'));
  await must(source, "POST", `/v1/targets/${target.address}/transmission/pause`);
  assert.deepEqual(await verdictOf(source), ["warning", 1, 1]);
  await must(source, "POST", `/v1/targets/${target.address}/transmission/resume`);
  await target.kill();
  await reaches(source, "critical");
  assert.deepEqual(await verdictOf(source), ["critical", 1, 2]);
  assert.deepEqual(await verdictOf(target), ["", 1, 3]);
  await waitFor(() => watcher.stdout.includes('"level":"unknown"'));
  await target.restart();
  await waitFor(() => /"unknown".*"level":"safe"/s.test(watcher.stdout));
  assert.equal((await source.sm(["status", "--max-lag", "soon"])).code, 2);
});

Deno.test("the metrics pass promtool, tell the truth, and include all that the alert rules use", async () => {
  await using pair = await Pair.start();
  const { source, target } = pair;
  await connectOddSet(pair);
  await monitorSource(pair);
  await source.https("GET", "/metrics", { token: "wrong" });
  const scrape = async (server: TestServer) => {
    const { text, headers } = await server.https("GET", "/metrics", { token: await server.token() });
    assert.match(headers["content-type"]!, /^text\/plain; version=0.0.4/);
    await mustRun(["promtool", "check", "metrics"], { stdin: text });
    return text;
  };
  const valueIn = (text: string, name: string) =>
    Number(text.match(new RegExp(`^sm_${name}(?:\\{.*\\})? (\\S+)$`, "m"))![1]);
  const calm = await scrape(source);
  assert.equal(valueIn(calm, "failed_logins_total"), 1);
  assert.equal(valueIn(calm, "connection_in_sync"), 1);
  assert(valueIn(calm, "connection_sent_bytes_total") > 100_000);
  assert(calm.includes(`repset=${JSON.stringify(SET_NAME)}`));

  await must(source, "POST", `/v1/targets/${target.address}/transmission/pause`);
  pair.folder.write("data/new", "change");
  await waitFor(async () => valueIn(await scrape(source), "connection_lag_seconds") > 0);
  assert.equal(valueIn(await scrape(target), "monitor_failed_over"), 0);
  await must(target, "POST", `/v1/monitors/${source.address}/failover`, { force: true });
  const after = await scrape(target);
  assert.equal(valueIn(after, "monitor_failed_over"), 1);
  assert.match(after, /^sm_safety\{level="critical"\} 1$/m);

  const rules = `${CHECKOUT}/docs/examples/alerts.yml`;
  await mustRun(["promtool", "check", "rules", rules]);
  for (const name of readFileSync(rules, "utf8").match(/\bsm_\w+/g)!) {
    assert(calm.includes(`# TYPE ${name} `), name);
  }
});
