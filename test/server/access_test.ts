import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import tls from "node:tls";
import { BODY_BYTES_MAX } from "../../api/app.ts";
import { SESSIONS_PER_ADDRESS_MAX } from "../../api/listener.ts";
import { run, TestServer, waitFor } from "../support/mod.ts";

/** Every operation of the OpenAPI document, with something in place of each path field. */
async function operations(server: TestServer): Promise<[method: string, path: string][]> {
  const { paths } = (await server.api("GET", "/v1/openapi.json")).body;
  const all = Object.entries<object>(paths).flatMap(([path, item]) =>
    Object.keys(item).map((method): [string, string] => [method.toUpperCase(), path.replace(/\{\w+\}/g, "1")])
  );
  assert(all.length > 20);
  return all;
}

Deno.test("without a login only health answers, and a monitor login can change nothing", async () => {
  await using server = await TestServer.start();
  const token = await server.createToken("eyes", "monitor");
  for (const [method, path] of [...await operations(server), ["GET", "/v1/unknown"]]) {
    const anonymous = await server.https(method, path);
    if (path === "/v1/health") {
      assert.equal(anonymous.status, 200);
      continue;
    }
    assert.deepEqual([anonymous.status, anonymous.body.code], [401, -107], `${method} ${path}`);
    assert.equal(anonymous.headers["content-type"], "application/problem+json");
    assert.equal(anonymous.headers["www-authenticate"], 'Bearer realm="sm"');
    if (method === "GET") continue;
    const monitor = await server.https(method, path, { token, body: {} });
    assert.deepEqual([monitor.status, monitor.body.code], [403, -108], `${method} ${path}`);
  }
  assert.equal((await server.https("GET", "/v1/settings/HBTTL", { token })).body.value, 10);

  const headers = { origin: "https://other.test" };
  const foreign = await server.https("PUT", "/v1/settings/HBTTL", {
    token: await server.token(),
    headers,
    body: { value: 5 },
  });
  assert.equal(foreign.status, 403);
  assert.equal(foreign.headers["access-control-allow-origin"], undefined);
});

Deno.test("tokens work at once, with or without a running server, and are stored nowhere", async () => {
  await using server = await TestServer.start();
  const statusWith = async (token: string) => (await server.https("GET", "/v1/server", { token })).status;
  const { stdout, stderr } = await server.sm(["token", "create", "live"]);
  assert.match(stdout + stderr, /^sm_[0-9a-f]{64}\n$/);
  const live = stdout.trim();
  assert.equal(await statusWith(live), 200);
  assert.match((await server.sm(["token", "create", "live"])).stderr, /exists/);
  assert.match((await server.sm(["token", "revoke", "liv"])).stderr, /Did you mean live/);
  assert.equal((await server.sm(["token", "create"])).code, 2);
  await server.stop();
  const early = await server.createToken("early", "monitor");
  await server.restart();
  assert.match((await server.sm(["token", "list"])).stdout, /^NAME.*\nearly +monitor .*\nlive +full .*\n$/);
  assert.equal((await server.sm(["token", "revoke", "live"])).code, 0);
  assert.deepEqual([await statusWith(live), await statusWith(early)], [401, 200]);
  assert.equal((await run(["grep", "-rqD", "skip", "-e", live, "-e", early, server.stateDir])).code, 1);

  const { ticket } = (await server.api("POST", "/v1/tickets")).body;
  assert.match(ticket, /^smt_/);
  assert.equal(await statusWith(ticket), 401);
});

Deno.test("malformed, oversized and too many requests are turned away, and the server goes on", async () => {
  await using server = await TestServer.start();
  const token = await server.token();
  const send = async (text: string) => {
    const socket = tls.connect({ host: server.host, port: server.port, rejectUnauthorized: false });
    await once(socket, "secureConnect");
    let reply = "";
    socket.on("data", (chunk) => reply += chunk).on("error", () => {}).write(text);
    await waitFor(() => reply || socket.closed, `a reply to ${text.slice(0, 80)}`, 20_000);
    socket.destroy();
    return Number(reply.split(" ")[1]);
  };
  const head = (line: string, host = "x") =>
    `${line} HTTP/1.1\r\nhost: ${host}\r\nauthorization: Bearer ${token}\r\n`;
  const put = head("PUT /v1/settings/HBTTL");
  const long = BODY_BYTES_MAX + 1;
  const cases: [string, number][] = [
    [`${head("GET /v1/server", "a b[")}\r\n`, 400],
    [`${head("TRACE /v1/server")}\r\n`, 400],
    [`${head("GET /v1/settings/%ff%00")}\r\n`, 404],
    [`${head("POST /v1/server")}content-length: 0\r\n\r\n`, 405],
    [`${put}content-length: 5\r\n\r\n{"val`, 400],
    [`${put}content-length: ${long}\r\n\r\n`, 413],
    [`${put}transfer-encoding: chunked\r\n\r\n${long.toString(16)}\r\n${" ".repeat(long)}`, 413],
  ];
  for (const [text, status] of cases) assert.equal(await send(text), status, text.slice(0, 40));
  // What is not HTTP may be hung up on before its reply is out.
  const garbled = [
    "\0nonsense\r\n\r\n",
    `${put}x: ${"x".repeat(20_000)}\r\n\r\n`,
    `${put}transfer-encoding: chunked\r\n\r\nzz\r\n`,
  ];
  for (const text of garbled) assert([400, 431, NaN].includes(await send(text)));
  await run(["curl", "-s", "--noproxy", "*", `http://${server.address}/`]);

  const idle = Array.from(
    { length: SESSIONS_PER_ADDRESS_MAX + 10 },
    () => connect(server.port, server.host).on("error", () => {}),
  );
  await waitFor(() => server.process.stderr.includes("too many are open"));
  assert.equal((await server.api("GET", "/v1/health")).status, 200);
  for (const socket of idle) socket.destroy();
  await waitFor(async () => (await server.https("GET", "/v1/health").catch(() => undefined))?.status === 200);
  const { code, stderr } = await server.stop();
  assert.equal(code, 0);
  assert.doesNotMatch(stderr, / error |\n\s+at /);
});
