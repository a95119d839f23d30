import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { ApiClient } from "../../src/client/api_client.ts";
import { dialTls } from "../../src/client/dial.ts";
import { canonicalMachine } from "../../src/client/machine.ts";
import { reservePorts, runSm, TempFolder, Terminal, TestServer } from "../support/mod.ts";

Deno.test("machines have one spelling, and nonsense is refused", () => {
  assert.deepEqual(["Beta", "b:5", "::1", "[::1]:7"].map(canonicalMachine), [
    "beta:1100",
    "b:5",
    "[::1]:1100",
    "[::1]:7",
  ]);
  for (const text of ["", "a:0", "a:65536", "a/b", "https://a", "a b"]) {
    assert.throws(() => canonicalMachine(text), /is not a machine/, text);
  }
});

Deno.test("a certificate is pinned on first contact, and another one is refused until it is named", async () => {
  using client = new TempFolder();
  using ports = reservePorts();
  const dtcl = (script: string, ...args: string[]) =>
    runSm(["dtcl", "--state-dir", client.path, "-c", script, ...args]);
  const fingerprintOf = async (server: TestServer) =>
    (await server.api("GET", "/v1/server")).body.fingerprint;
  await using first = await TestServer.start({ port: ports.port });
  const [login, old] = [await first.login(), await fingerprintOf(first)];

  assert.match((await dtcl(login, "--fingerprint", "0".repeat(64))).stderr, /not the one given.*-112/);
  for (const [answer, code] of [["n", 1], ["y", 0]] as const) {
    using asked = new TempFolder();
    await using terminal = new Terminal(["dtcl", "--state-dir", asked.path, "-c", login]);
    await terminal.shows(old);
    await terminal.answer("[y/N]", `${answer}\r`);
    assert.equal(await terminal.exited, code);
    assert.equal(existsSync(asked.join("pins", first.address)), code === 0);
  }
  assert((await dtcl(login)).stderr.includes(old));
  assert.deepEqual(await dtcl(login), {
    code: 0,
    stdout: "User access level set to DT_FULL_ACCESS\n",
    stderr: "",
  });

  await first.stop();
  assert.match(
    (await dtcl(login)).stderr,
    /^[^\n]*Cannot reach 127.0.0.1:\d+: connection refused[^\n]*-111\)\n$/,
  );
  await using second = await TestServer.start({ port: ports.port });
  const refused = await dtcl(login);
  assert.match(refused.stderr, /has changed.*--fingerprint/);
  assert.doesNotMatch(second.process.stderr, /token/i, "the token was sent");
  assert.equal(refused.code, 1);
  assert.equal(
    (await dtcl(await second.login(), "--fingerprint", `${second.address}=${await fingerprintOf(second)}`))
      .code,
    0,
  );
  assert.equal((await dtcl(await second.login())).code, 0);
});

Deno.test("a peer that never answers costs only the time limit", async () => {
  using silent = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const client = new ApiClient(
    "silent",
    dialTls({ host: "127.0.0.1", port: silent.addr.port }, () => Promise.resolve()),
  );
  await assert.rejects(client.call({ method: "GET", path: "/v1/health" }, {}, { timeoutMs: 100 }), {
    kind: "timedOut",
  });
});
