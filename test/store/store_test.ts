import assert from "node:assert/strict";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { openStore, STATE_FILE, STATE_FORMAT } from "../../src/store/open_store.ts";
import { CHECKOUT, mustRun, Process, TempFolder, waitFor } from "../support/mod.ts";

async function open(folder: string) {
  const store = await openStore(folder);
  return { ...store, [Symbol.dispose]: store.close };
}

/** A program that has the table `t` of this state folder as `table`. */
function program(folder: string, body: string) {
  const code = `import { openStore } from "${CHECKOUT}/src/store/open_store.ts";
    const table = (await openStore("${folder}")).table("t"); ${body}`;
  return [Deno.execPath(), "eval", "--unstable-kv", "--no-config", code];
}

Deno.test("values of any size and the server's ID outlast a restart, in files for the owner alone", async () => {
  using folder = new TempFolder();
  const values = new Map([["a", { text: "é\0" }], ["b", { text: "ü".repeat(700_000) }]]);
  let serverId;
  {
    using store = await open(folder.join("state"));
    serverId = store.serverId;
    for (const [name, value] of values) await store.table("t").put(name, value);
    await store.table("t").put("gone", "x".repeat(100_000));
    await store.table("t").delete("gone");
    await store.table("other").put("a", 1);
    for (const name of ["", ...readdirSync(store.folder)]) {
      assert.equal(statSync(folder.join("state", name)).mode & 0o077, 0, name);
    }
  }
  using store = await open(folder.join("state"));
  assert.equal(store.serverId, serverId);
  assert.deepEqual(await store.table("t").all(), values);
  assert.equal(await store.table("t").get("n".repeat(5000)), undefined);
  await assert.rejects(store.table("t").put("n".repeat(5000), 1), { kind: "tooLarge" });
});

Deno.test("calls take effect in the order made, with the value as it was at the call", async () => {
  using folder = new TempFolder();
  using store = await open(folder.path);
  const value = { text: "short" };
  const writes = [store.table("t").put("a", "x".repeat(300_000)), store.table("t").put("a", value)];
  value.text = "changed";
  assert.deepEqual(await store.table("t").get("a"), { text: "short" });
  await Promise.all(writes);
});

Deno.test("a write is synced to disk before it resolves", async () => {
  using folder = new TempFolder();
  const body =
    `for (let i = 0; i < 5; i++) { console.log("begin"); await table.put("a", i); console.log("end"); }`;
  const trace = ["strace", "-fqo", folder.join("trace"), "-e", "trace=fsync,fdatasync,write"];
  await mustRun([...trace, ...program(folder.join("state"), body)]);
  const writes = readFileSync(folder.join("trace"), "utf8").match(/"begin.*?"end/gs)!;
  assert.deepEqual(writes.map((calls) => /f(data)?sync/.test(calls)), Array(5).fill(true));
});

Deno.test("a kill in the middle of a long write leaves a whole value and no stray parts", async () => {
  using folder = new TempFolder();
  const body = `for (let i = 0;; i++) { await table.put("a", String(i % 10).repeat(1e6)); console.log(i); }`;
  for (let round = 1; round <= 3; round++) {
    await using writer = new Process(program(folder.path, body));
    await waitFor(() => writer.stdout.includes(`${round}\n`));
    writer.signal("SIGKILL");
    await writer.wait();
    using store = await open(folder.path);
    const value = (await store.table<string>("t").get("a"))!;
    assert(value === value[0].repeat(1e6));
  }
  using kv = await Deno.openKv(folder.join(STATE_FILE));
  assert.equal((await Array.fromAsync(kv.list({ prefix: ["part"] }))).length, 17);
});

Deno.test("a newer format, a damaged file and a folder in use are refused untouched", async () => {
  using folder = new TempFolder();
  {
    using _first = await open(folder.path);
    await assert.rejects(openStore(folder.path), /Another server is running/);
  }
  {
    using kv = await Deno.openKv(folder.join(STATE_FILE));
    await kv.set(["identity"], { format: STATE_FORMAT + 1, serverId: "x" });
    await kv.set(["part", "unknown to this release", 0], 1);
  }
  const before = readFileSync(folder.join(STATE_FILE));
  await assert.rejects(openStore(folder.path), { kind: "incompatible", message: /Run the newer release/ });
  assert(before.equals(readFileSync(folder.join(STATE_FILE))));

  const damaged = folder.write(`other/${STATE_FILE}`, "not a database ".repeat(100));
  await assert.rejects(openStore(folder.join("other")), /Cannot open the state database/);
  assert.equal(readFileSync(damaged, "utf8"), "not a database ".repeat(100));
});
