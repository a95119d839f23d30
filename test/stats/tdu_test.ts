import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { readSamples } from "../../src/stats/sts_file.ts";
import { Random, waitFor } from "../support/mod.ts";
import { Site } from "../support/site.ts";

Deno.test("the TDU records a set's traffic from CONNECT to DISCONNECT, and TESTCONNECTIONS lists it", async () => {
  await using site = await Site.start(1);
  const { folder, servers: [server] } = site, random = new Random("tdu");
  const dtcl = async (script: string) => (await server.dtcl(`SOURCE localhost; ${script}`)).stdout;
  const file = `${server.stateDir}/logs/statistic.sts`;
  const last = async () =>
    (await Array.fromAsync(await readSamples(file, () => assert.fail("damaged")))).at(-1)!.connections[0];
  folder.write("data/first", random.bytes(3_000_000));
  const notes = folder.write("data/notes", "mine");
  await dtcl(`REPSET CREATE "=a,b"; REPSET RULE ADD "${folder.join("data")}"; REPSET SAVE`);

  const refused = await server.sm(["dtcl", "-c", `SOURCE localhost; CONNECT "=a,b" TO TDU "${notes}"`]);
  assert.match(refused.stderr, /not a statistics file/);
  assert.deepEqual((await server.api("GET", "/v1/connections")).body, []);

  assert.ok((await dtcl('CONNECT "=a,b" TO TDU; WAITONMIRROR 1')).includes(file));
  await waitFor(async () => Math.floor((await last()).mirrorBytesSent / 100_000) === 30);

  const testConnections = (script: string) => server.sm(["dtcl", "-c", script], { cwd: folder.path });
  await testConnections(`TESTCONNECTIONS localhost; TESTCONNECTIONS localhost
    TESTCONNECTIONS localhost own; TESTCONNECTIONS localhost own OVERWRITE`);
  assert.equal(readFileSync(folder.join("testcon.dts"), "utf8"), `"'=a,b",TDU,1\n`.repeat(2));
  assert.equal(readFileSync(folder.join("own.dts"), "utf8"), `"'=a,b",TDU,1\n`);

  await server.stop();
  assert.equal((await testConnections("TESTCONNECTIONS localhost down")).code, 1);
  // The TDU has no replica to compare with, so this mirrors the set a second time.
  await server.restart();
  await dtcl("WAITONSYNC 1");
  await Deno.rename(folder.write("draft", random.bytes(1_000_000)), folder.join("data/second"));
  await dtcl("WAITONSYNC 1; DISCONNECT 1");
  assert.equal(Math.floor((await last()).replicationBytesSent / 100_000), 10);
  assert.match(
    (await server.sm(["stat", "-f", file])).stdout,
    /Mirrored: +5\.7 MiB\n +Replicated: +9[789]\d\.\d KiB/,
  );
  assert.deepEqual(readdirSync(folder.path).sort(), ["data", "own.dts", "testcon.dts"]);
});
