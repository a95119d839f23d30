import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CheckpointFile } from "../../src/journal/checkpoint.ts";
import { Journal } from "../../src/journal/journal.ts";
import { readRecords } from "../../src/ops/record.ts";
import { CHECKOUT, mustRun, reservePorts, runSm, TempFolder, TestServer } from "../support/mod.ts";

/** Made by scripts/make_state_fixture.sh. */
const FIXTURES = join(CHECKOUT, "test/accidents/fixtures");

async function unpack(name: string, folder: TempFolder): Promise<{ state: string; replica: string }> {
  await mustRun(["tar", "--no-same-owner", "-C", folder.path, "-xf", join(FIXTURES, name)]);
  const replicas = folder.join("state/replicas");
  return { state: folder.join("state"), replica: join(replicas, readdirSync(replicas)[0]) };
}

for (const name of readdirSync(FIXTURES)) {
  Deno.test(`the state folder ${name} opens whole`, async () => {
    using folder = new TempFolder();
    const { state, replica } = await unpack(name, folder);
    const statistics = folder.write("statistic.sts", readFileSync(`${state}/logs/statistic.sts`));
    await using server = await TestServer.start({ stateDir: state });
    const token = readFileSync(folder.join("token"), "utf8").trim();
    const { stdout } = await server.dtcl(
      `LOGIN ${server.address} TOKEN "${token}"; SOURCE localhost; TARGET localhost
      GET HBTTL; REPSET DISPLAY files; MONITOR DISPLAY 192.0.2.1`,
    );
    for (const fact of [/DT_FULL_ACCESS/, /HBTTL = 42/, /\*\.tmp/, /192\.0\.2\.100/]) {
      assert.match(stdout, fact);
    }

    const [connection] = (await server.api("GET", "/v1/connections")).body;
    assert.deepEqual([connection.repset, connection.compression], ["files", { enabled: true, level: 2 }]);
    const [held] = (await server.api("GET", "/v1/replicas")).body;
    assert.deepEqual([held.repset, held.capture, held.complete], ["files", "ordered", true]);
    assert(held.journalBytes > 0);
    const csv = await server.sm(["stat", "-f", statistics, "-s", folder.join("out.csv")]);
    assert.equal(csv.code, 0, csv.stderr);
    assert.match(readFileSync(folder.join("out.csv"), "utf8"), /files/);

    await server.stop();
    assert.deepEqual(readdirSync(replica).sort(), ["checkpoint", "journal", "sent"]);
    const journal = await Journal.open(`${replica}/journal`, 0);
    const paths = journal.read().flatMap(({ operations }) => readRecords(operations)).map(({ path }) => path);
    await journal.close();
    for (const file of ["first", "second"]) assert(paths.includes(`/mnt/sm-fixture/data/${file}`));
  });
}

Deno.test("a newer queue, checkpoint, ledger or store keeps the server from starting, and is left as it is", async () => {
  const patch = (path: string, at: number, bytes: Uint8Array): string => {
    writeFileSync(path, readFileSync(path).fill(bytes, at, at + bytes.length));
    return path;
  };
  const makeNewer: ((state: string, replica: string) => string | Promise<string>)[] = [
    (state) => patch(`${state}/queue.anchor`, 8, Uint8Array.of(9)),
    (_, replica) => patch(`${replica}/sent`, 0, Buffer.from("SMSENT9")),
    async (_, replica) => {
      const checkpoint = await CheckpointFile.open(`${replica}/checkpoint`);
      await checkpoint.save({ format: 9 } as never);
      await checkpoint.close();
      return `${replica}/checkpoint`;
    },
    async (state) => {
      using kv = await Deno.openKv(`${state}/state.db`);
      await kv.set(["identity"], { format: 9, serverId: "x" });
      return `${state}/state.db`;
    },
  ];
  for (const change of makeNewer) {
    using folder = new TempFolder();
    using ports = reservePorts();
    const { state, replica } = await unpack("format-1.tar.gz", folder);
    const path = await change(state, replica);
    const before = readFileSync(path);
    const { code, stderr } = await runSm([
      "serve",
      "--listen",
      `127.0.0.1:${ports.port}`,
      "--state-dir",
      state,
    ]);
    assert.equal(code, 1, stderr);
    assert.match(stderr, /newer/);
    assert.doesNotMatch(stderr, /^\s+at /m);
    assert(before.equals(readFileSync(path)), path);
  }
});
