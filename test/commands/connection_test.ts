import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, utimesSync } from "node:fs";
import {
  assertTreesEqual,
  mustRun,
  Random,
  runSm,
  TempFolder,
  Terminal,
  TestServer,
  waitFor,
} from "../support/mod.ts";

Deno.test("connections", async (t) => {
  using folder = new TempFolder();
  await using source = await TestServer.start();
  await using target = await TestServer.start();
  const start = `${await source.login()} ${await target
    .login()} source ${source.address}; target ${target.address};`;
  const client = ["dtcl", "--state-dir", folder.join("client"), "-c"];
  const attempt = (script: string) => runSm([...client, `${start} ${script}`]);
  const dtcl = async (script: string) => {
    const { code, stdout, stderr } = await attempt(script);
    assert.equal(code, 0, `${script}\n${stderr}`);
    return stdout;
  };
  const status = async (id: number) => (await source.api("GET", `/v1/connections/${id}`)).body;
  /** A saved set of one new folder, which is named after it. */
  const newSet = (name: string) => {
    folder.write(`${name}/sub/file`, name);
    return `repset create ${name}; repset rule add ${folder.join(name)}; repset save;`;
  };
  const mapped = (name: string) => `map ${folder.join(name)} to ${folder.join(`${name}-copy`)}`;
  const assertCopied = (name: string) => assertTreesEqual(folder.join(name), folder.join(`${name}-copy`));
  const connect = async (name: string, options = "", before = newSet(name)) =>
    Number(
      (await dtcl(`${before} connect ${name} to ${target.address} ${mapped(name)} ${options}`)).match(
        /ID: (\d+)/,
      )![1],
    );

  await t.step(
    "CONNECT mirrors and replicates, and leaves the source none of the operator's secrets",
    async () => {
      assert.equal(await connect("a"), 1);
      await dtcl("waitonmirror 1");
      folder.write("a/later", "later");
      await dtcl("waitonsync 1 timeout 60");
      await assertCopied("a");
      const token = await target.token();
      assert.equal(
        await mustRun(["sh", "-c", 'grep -rlF -D skip -e "$0" "$1" || :', token, source.stateDir]),
        "",
      );
      assert.match(
        await dtcl(`$id = conid a to ${target.address}; write "is " + $id; conid list`),
        /is 1\nID.*\n1 +a +127/,
      );
    },
  );

  await t.step("each STATUS prints its lines", async () => {
    const printed = await dtcl(
      "status connect 1; status mirror 1; status replicate 1; status transmit; status target 1",
    );
    const lines = [
      "Capture mode: watch",
      "In sync: yes",
      "Mirrors started: 1",
      "Transmission: sending",
      "Complete: yes",
    ];
    for (const line of lines) assert(printed.includes(`\n${line}\n`), `${line} in\n${printed}`);
    assert.match(printed, /^Mirror bytes transmitted: [1-9]/m);
    assert.equal((await target.api("GET", "/v1/replicas")).body[0].repset, "a");
  });

  await t.step("saving a connected set mirrors what was added", async () => {
    folder.write("b2/more", "more");
    const id = Number(
      (await dtcl(`${newSet("b")} connect b to ${target.address} map base ${folder.join("base")}`)).match(
        /ID: (\d+)/,
      )![1],
    );
    await source.dtcl(
      `source localhost; repset use b; repset rule add ${folder.join("b2")}; repset save; waitonsync ${id}`,
    );
    for (const name of ["b", "b2"]) {
      await assertTreesEqual(folder.join(name), folder.join("base", folder.path, name));
    }
    assert.match((await attempt("repset delete b")).stderr, /is connected. Use DISCONNECT/);
  });

  await t.step("MIRROR START sends what its options choose", async () => {
    const id = await connect("c", "nomirror, noreplicate");
    assert(!existsSync(folder.join("c-copy/sub/file")));
    await dtcl(`mirror start ${id}; waitonmirror ${id}`);
    await assertCopied("c");
    const copy = folder.write("c-copy/sub/file", "newer there");
    utimesSync(copy, new Date(2100, 0), new Date(2100, 0));
    folder.write("c-copy/orphan", "");
    await dtcl(`mirror start ${id} different, newer; waitonmirror ${id}`);
    assert.deepEqual([readFileSync(copy, "utf8"), existsSync(folder.join("c-copy/orphan"))], [
      "newer there",
      true,
    ]);
    await dtcl(`mirror start ${id} different checksum orphans; waitonmirror ${id}`);
    await assertCopied("c");
  });

  await t.step("a mirror pauses, resumes and stops, and a wait shows a bar and can time out", async () => {
    folder.write("d/big", new Random(1).bytes(8 << 20));
    const id = await connect("d", "", `${newSet("d")} limit bandwidth 100000, 1 to ${target.address};`);
    await waitFor(async () => (await status(id)).mirror.state === "running");
    assert.match(
      (await attempt(`mirror pause *; waitonmirror ${id} timeout 1`)).stderr,
      /Timed out after 1 s.*-113/,
    );
    assert.equal((await status(id)).mirror.state, "paused");
    await dtcl(`mirror resume ${id}; mirror stop ${id}`);
    assert.equal((await status(id)).state, "mirror required");
    await using terminal = new Terminal([
      ...client,
      `${start} mirror start ${id} calculate; waitonmirror ${id}`,
    ]);
    await terminal.shows("/8.0 MiB");
    await dtcl(`limit bandwidth 0, 0 to ${target.address}`);
    assert.equal(await terminal.exited, 0);
    await assertCopied("d");
  });

  await t.step("REPLICATION STOP holds changes back and leaves a mirror required", async () => {
    await dtcl("replication stop 1");
    folder.write("a/missed", "missed");
    assert.equal((await attempt("replication start 1; waitonsync 1 timeout 1")).code, 1);
    assert.deepEqual([(await status(1)).state, existsSync(folder.join("a-copy/missed"))], [
      "mirror required",
      false,
    ]);
    await dtcl("mirror start 1 different; waitonsync 1");
    await assertCopied("a");
  });

  await t.step("COMPRESSION shrinks what is sent only while it is enabled", async () => {
    const cost = async (script: string, name: string) => {
      await dtcl(script);
      const before = (await status(1)).bytesSent;
      folder.write(`a/${name}`, name.repeat(500_000));
      await dtcl("waitonsync 1");
      return (await status(1)).bytesSent - before;
    };
    assert(await cost("compression set 1 3", "on") >= 1_000_000);
    assert(await cost("compression enable 1", "no") < 100_000);
    assert.match(await dtcl("compression list 1"), /enabled +3/);
    assert(await cost("compression disable 1", "so") >= 1_000_000);
    assert.match((await attempt("compression set 1 4")).stderr, /level 4: use 1, 2 or 3/);
  });

  await t.step("a server is its own target over the socket, and the TDU sends nothing", async () => {
    await source.dtcl(
      `source localhost; ${newSet("e")} $id = connect e to localhost ${mapped("e")}; waitonsync $id`,
    );
    await assertCopied("e");
    assert.match(
      await dtcl("$id = connect e to tdu; waitonmirror $id; status connect $id"),
      /^Target: TDU$/m,
    );
  });

  await t.step("curl alone does the job, and trusts what it is told", async () => {
    folder.write("f/file", "by curl");
    const curl = async (path: string, body?: unknown) =>
      JSON.parse(
        await mustRun([
          "curl",
          "-sS",
          "--noproxy",
          "*",
          "--cacert",
          `${source.stateDir}/tls/cert.pem`,
          "-H",
          `Authorization: Bearer ${await source.token()}`,
          ...body ? ["-d", JSON.stringify(body)] : [],
          `https://${source.address}/v1${path}`,
        ]),
      );
    await curl("/repsets", { name: "f", rules: [{ path: folder.join("f") }] });
    const request = {
      repset: "f",
      target: target.address,
      map: { kind: "paths", pairs: [{ source: folder.join("f"), target: folder.join("f-copy") }] },
    };
    const credentials = { token: await target.token() };
    const refused = [{}, { credentials: { token: await target.createToken("m", "monitor") } }, {
      credentials,
      fingerprint: "0".repeat(64),
    }];
    for (const [i, more] of refused.entries()) {
      assert.equal((await curl("/connections", { ...request, ...more })).code, [-108, -108, -112][i]);
    }
    const { id } = await curl("/connections", { ...request, credentials });
    assert.equal((await curl(`/connections/${id}/wait/sync`)).inSync, true);
    await assertCopied("f");
  });

  await t.step("a refused CONNECT names its cause and changes nothing", async () => {
    const before = (await source.api("GET", "/v1/connections")).body.length;
    const cases: [string, RegExp][] = [
      [
        `repset create g; repset rule add /g; connect g to ${target.address} map exact`,
        /not been saved. Use REPSET SAVE/,
      ],
      [`${newSet("h")} connect h to ${target.address} map exact`, /overlap|inside|same/],
      [`logout ${target.address}; connect h to ${target.address} ${mapped("h")}`, /Not logged in/],
      ["status connect 99", /99.*-109/],
    ];
    for (const [script, expected] of cases) {
      const { code, stderr } = await attempt(script);
      assert.deepEqual([code, stderr.split("\n").length], [1, 2], stderr);
      assert.match(stderr, expected);
    }
    assert.equal((await source.api("GET", "/v1/connections")).body.length, before);
    assert(!existsSync(folder.join("h-copy")));
  });

  await t.step("DISCONNECT ends connections and keeps the replicas", async () => {
    assert.match(await dtcl("disconnect 1; disconnect *; conid list; repset delete b"), /No connections/);
    assert(readdirSync(folder.join("a-copy")).includes("later"));
  });
});
