import assert from "node:assert/strict";
import { checkInSecret } from "../../src/failover/check_in.ts";
import { openStore } from "../../src/store/open_store.ts";
import { TempFolder, TestServer } from "../support/mod.ts";

// Loopback addresses are probed like any other, and never move.
const MOVE = "MONITOR MOVE 127.0.0.9 TO NIC lo INTERVAL 2 TIMEOUT 7";
const SOURCE = "127.0.0.9";

Deno.test("monitors are made, changed, kept and deleted", async (t) => {
  await using server = await TestServer.start();
  const dtcl = (script: string) => server.dtcl(`TARGET localhost; ${script}`);
  const status = async () => (await server.api("GET", `/v1/monitors/${SOURCE}`)).body;

  await t.step("a new one takes its defaults from the settings", async () => {
    await dtcl(
      `SET AllMustFail=0; SET AllFailover=0; SET UserIntervention=0; SET PreFailoverWait=0; SET PreFailbackWait=0
      SET MissedPackets=4; SET PreFailoverScript="/a"; SET PostFailoverScript="/b"; SET PreFailbackScript="/c"
      SET PostFailbackScript="/d"; MONITOR CREATE ${SOURCE}:1100`,
    );
    await server.api("PUT", `/v1/monitors/${SOURCE}/addresses/127.0.0.8`, { nic: "lo", intervalSeconds: 2 });
    const { stdout } = await dtcl(`MONITOR DISPLAY ${SOURCE}`);
    assert.match(stdout, /State: stopped[^]*127\.0\.0\.8 to lo, interval 2 s, timeout 8 s/);
    assert.match(stdout, /ADD, FAILONE, TRIGGERONE, NOFODELAY, NOFBDELAY, NOINTERVENTION/);
    assert.deepEqual((await status()).scripts, {
      prefailover: "/a",
      postfailover: "/b",
      prefailback: "/c",
      postfailback: "/d",
    });
  });

  await t.step(
    "the account's password is never shown, and sm says that it updates no directory",
    async () => {
      const set = await dtcl(
        `MONITOR ACCOUNT ADD admin sesame ${SOURCE}; MONITOR OPTION FOHOSTNAME, INTERVENTION ${SOURCE}`,
      );
      assert.equal(set.stderr.match(/sm itself updates no directory/g)?.length, 2);
      const { stdout } = await dtcl(
        `MONITOR GET localhost; MONITOR ACCOUNT DISPLAY; MONITOR ACCOUNT REMOVE; MONITOR ACCOUNT DISPLAY`,
      );
      assert.match(stdout, /, FOHOSTNAME[^]*Account: admin\n[^]*Account: admin\nAccount: none/);
      assert.doesNotMatch(stdout + set.stdout + set.stderr + server.process.stderr, /sesame/);
    },
  );

  await t.step("a running one survives a restart", async () => {
    await dtcl(
      `MONITOR USE ${SOURCE}; ${MOVE}; MONITOR REMOVE 127.0.0.8; MONITOR START ${SOURCE} ON localhost`,
    );
    await server.kill();
    await server.restart();
    assert.match(
      (await dtcl("MONITOR LIST; NICLIST")).stdout,
      /127\.0\.0\.9 +monitoring +127\.0\.0\.9\n[^]*\d +lo +up +127\.0\.0\.1\/8/,
    );
  });

  await t.step("a bad command names its cause and changes nothing", async () => {
    const stored = async () =>
      JSON.stringify(await status(), ["state", "addresses", "address", "nic", "scripts", "witness"]).replace(
        "unknown",
        "answering",
      );
    const before = await stored();
    const refusals: [string, RegExp][] = [
      [`MONITOR CREATE ${SOURCE}`, /exists/],
      ["MONITOR USE 127.0.0.7", /no monitor 127\.0\.0\.7\. Did you mean 127\.0\.0\.9/],
      ["MONITOR MOVE alpha TO NIC lo NOTEST", /"alpha" is not an address/],
      ["MONITOR MOVE 127.0.0.8 TO NIC 999 NOTEST", /no interface "999": choose from .*\(lo\)/],
      ["MONITOR MOVE 127.0.0.8 TO NIC lo INTERVAL 5 TIMEOUT 2", /TIMEOUT 2 is less than INTERVAL 5/],
      ["MONITOR MOVE 127.0.0.8 TO NIC lo INTERVAL 0 TIMEOUT 2", /intervalSeconds/],
      ["MONITOR REMOVE 127.0.0.8", /does not have 127\.0\.0\.8/],
      ["MONITOR REMOVE 127.0.0.9", /last address/],
      ["MONITOR SCRIPT ADD PREFAILOVER start.sh", /absolute path/],
      ["MONITOR WITNESS ADD 127.0.0.1 LEASE 1", /leaseSeconds/],
      [`MONITOR DELETE ${SOURCE}`, /MONITOR STOP/],
      [`FAILOVER ${SOURCE}`, /still answers/],
      ["MONITOR CLEAR; MONITOR DISPLAY", /No monitor is chosen/],
    ];
    const script = `TARGET localhost; MONITOR USE ${SOURCE}\n${
      refusals.map(([command]) => command).join(";\n")
    }`;
    const { code, stderr } = await server.sm(["dtcl", "--keep-going", "-c", script]);
    for (const [, cause] of refusals) assert.match(stderr, cause);
    assert.deepEqual([code, await stored()], [1, before]);
  });

  await t.step("a stopped one can be deleted", async () => {
    assert.match(
      (await dtcl(`MONITOR STOP ${SOURCE}; MONITOR DELETE ${SOURCE}; MONITOR LIST`)).stdout,
      /No monitors/,
    );
  });
});

Deno.test("the token that CONNECT leaves a source is good for checking in, and for nothing else", async () => {
  using folder = new TempFolder();
  await using source = await TestServer.start();
  await using target = await TestServer.start();
  await source.dtcl(
    `${await target.login()} SOURCE localhost; REPSET CREATE data; REPSET RULE ADD "${folder.mkdir("data")}"
    REPSET SAVE; CONNECT data TO ${target.address} MAP BASE "${folder.mkdir("replica")}"`,
  );
  await source.stop();
  const store = await openStore(source.stateDir);
  const { secret: token } = (await store.table<{ secret: string }>("failover targets").get(target.address))!;
  store.close();

  const report = { hostName: "alpha", subnets: [], holding: [], leased: [], exports: [], problem: null };
  const checkIn = async (token?: string) =>
    (await target.https("POST", "/v1/check-ins", { token, body: { report, seen: null, waitMs: 0 } })).status;
  assert.deepEqual(
    [
      await checkIn(token),
      await checkIn(),
      await checkIn(checkInSecret("guess")),
      await checkIn(await target.token()),
    ],
    [200, 401, 401, 403],
  );
  assert.equal((await target.https("GET", "/v1/monitors", { token })).status, 401);
});
