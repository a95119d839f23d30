import assert from "node:assert/strict";
import { runSm, TempFolder, TestServer } from "../support/mod.ts";

Deno.test("the session's commands", async (t) => {
  using folder = new TempFolder();
  await using server = await TestServer.start({ stateDir: folder.join("a-long-name-".repeat(3)) });
  const { address } = server;
  const elsewhere = (script: string) => runSm(["dtcl", "--state-dir", folder.join("client"), "-c", script]);
  const values = async (script: string) =>
    (await elsewhere(script)).stdout.split("\n").filter((line) => /^-?\d+$/.test(line)).join(" ");

  await t.step("LOGIN returns the level, which decides what may be done, and LOGOUT ends it", async () => {
    const attempt = `$r = set HBTTL=11 ${address}; write $r;`;
    const login = (token: string) => `$r = login ${address} token "${token}"; write $r; ${attempt}`;
    const tokens = ["wrong", await server.createToken("watcher", "monitor"), await server.token()];
    assert.equal(
      await values(`${attempt} ${tokens.map(login).join("")} logout ${address}; ${attempt}`),
      "-107 0 -107 1 -108 2 0 -107",
    );
    const { code, stdout } = await elsewhere(`login ${address} token wrong; write 1`);
    assert.deepEqual([code, stdout], [1, "User access level set to DT_NO_ACCESS\n"]);
  });

  await t.step("the last credentials are tried on a pinned machine only", async () => {
    const script = `${await server.login()} $r = version localhost:${server.port}; write $r`;
    assert.equal(await values(script), "-107");
    await elsewhere(`ping localhost:${server.port}`);
    assert.equal(await values(script), "0");
  });

  await t.step("the state folder's own server needs no login, but checks one that is given", async () => {
    assert.match(
      (await server.dtcl(`get hbttl localhost; version ${address}`)).stdout,
      /HBTTL = 11\n.*\nServer 127/,
    );
    assert.equal((await server.sm(["dtcl", "-c", "login localhost token wrong"])).code, 1);
    assert.match((await elsewhere("getlocal hbttl")).stderr, /Cannot reach the local server.*--state-dir/);
  });

  await t.step("GET returns what SET stored, and a bad value changes nothing", async () => {
    const { stdout, stderr } = await server.dtcl(
      "setlocal hbttl = 12; $r = setlocal HBTTL=-1; write $r; $v = getlocal HbTtl; write $v + 1\n" +
        "source localhost; set StatsPort=2000; set QJournalDir=elsewhere",
    );
    assert.match(stdout, /^-101\nHBTTL = 12\n13\n[^]*has no effect[^]*after a restart/m);
    assert.match(stderr, /HBTTL.*-1/);
    assert.equal((await server.api("GET", "/v1/settings/HBTTL")).body.value, 12);
  });

  await t.step("an unloaded module refuses its commands", async () => {
    const { stdout } = await server.dtcl(
      "source localhost; unload source localhost; $r = repset list; write $r; environment\n" +
        "load source localhost; repset list; unload target localhost",
    );
    assert.match(stdout, /^-103\n[^]*localhost +target +DT_FULL_ACCESS\nNo replication sets/);
    assert.equal((await server.api("GET", "/v1/replicas")).body.code, -105);
    await server.dtcl("load target localhost");
    assert.deepEqual((await server.api("GET", "/v1/replicas")).body, []);
  });

  await t.step("SHUTDOWN stops the server", async () => {
    await server.dtcl("shutdown localhost");
    assert.equal((await server.process.wait()).code, 0);
  });
});
