import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { hostname } from "node:os";
import { startServer } from "../../src/server/start_server.ts";
import {
  callApi,
  mustRun,
  ordinaryUser,
  reservePorts,
  runSm,
  startSm,
  TempFolder,
  TestServer,
  waitFor,
} from "../support/mod.ts";

function curlHealth(certificate: string, name: string, { port }: { port: number }) {
  const options = ["-sS", "--noproxy", "*", "--cacert", certificate, "--connect-to", `::127.0.0.1:${port}`];
  return mustRun(["curl", ...options, `https://${name}/v1/health`]);
}

async function makeCertificate(folder: TempFolder, name: string) {
  const [cert, key] = [folder.join(`${name}.crt`), folder.join(`${name}.key`)];
  const request =
    "openssl req -x509 -newkey rsa:2048 -nodes -days 5 -subj /CN=sm -addext subjectAltName=DNS:sm.test";
  await mustRun([...request.split(" "), "-out", cert, "-keyout", key]);
  return { cert, key };
}

Deno.test("a server keeps its certificate, stops cleanly on either signal and replaces a stale socket", async () => {
  await using server = await TestServer.start();
  const certificate = `${server.stateDir}/tls/cert.pem`;
  const { fingerprint256 } = new X509Certificate(readFileSync(certificate));
  for (const name of ["localhost", "127.0.0.1", "[::1]", hostname()]) {
    await curlHealth(certificate, name, server);
  }
  await assert.rejects(curlHealth(certificate, "other.test", server), /Exit 60/);
  assert.equal(statSync(server.socketPath).mode & 0o777, 0o600);
  assert.equal(statSync(`${server.stateDir}/tls/key.pem`).mode & 0o777, 0o600);

  await server.kill();
  assert(existsSync(server.socketPath));
  for (const signal of ["SIGTERM", "SIGINT"] as const) {
    await server.restart();
    await waitFor(() => server.process.stderr.includes(`is ready. Listening on https://${server.address}`));
    server.process.signal(signal);
    const { code, stderr } = await server.process.wait();
    assert.equal(code, 0, stderr);
    assert(stderr.includes(fingerprint256));
    assert.match(stderr, new RegExp(`received ${signal}\n.*Stopped\n$`, "s"));
    assert(!existsSync(server.socketPath));
  }
});

Deno.test("each bad start gets one line, and the running server is not disturbed", async () => {
  using folder = new TempFolder();
  using free = reservePorts();
  await using server = await TestServer.start();
  const [one, other] = await Promise.all(["one", "other"].map((name) => makeCertificate(folder, name)));
  const cases: [string[], number, RegExp][] = [
    [["--listen", server.address], 1, /the port is in use.*--listen/],
    [["--state-dir", server.stateDir], 1, /Another server is running/],
    [["--state-dir", `${one.cert}/state`], 1, /Cannot use the state folder/],
    [["--listen", "127.0.0.1:http"], 2, /Give HOST:PORT/],
    [["--listen", "127.0.0.1:70000"], 2, /from 1 to 65534/],
    [["--listen", "127.0.0.1:65535"], 1, /data cannot use port 65536/],
    [["--data-port", `${server.port + 1}`], 1, /Cannot listen for data.*in use/],
    [["--data-port", "0"], 2, /from 1 to 65535/],
    [["--cert", one.cert, "--key", other.key], 1, /does not belong/],
    [["--cert", one.cert], 1, /Cannot read a private key/],
    [["--cert", folder.join("missing")], 1, /Cannot read a certificate/],
  ];
  for (const [args, expected, message] of cases) {
    const usual = ["--state-dir", folder.join("state"), "--listen", `127.0.0.1:${free.port}`];
    const { code, stderr } = await runSm(["serve", ...usual, ...args]);
    assert.match(stderr, /^sm: [^\n]+\n$/);
    assert.match(stderr, message);
    assert.equal(code, expected, stderr);
  }
  assert.equal((await server.api("GET", "/v1/health")).status, 200);
});

Deno.test("the operator's certificate is served, also as Windows saves it", async () => {
  using folder = new TempFolder();
  const { cert, key } = await makeCertificate(folder, "own");
  const both = `\ufeffcomment\n${readFileSync(key)}${readFileSync(cert)}`.replaceAll("\n", "\r\n");
  await using server = await TestServer.start({ args: ["--cert", folder.write("both.pem", both)] });
  await curlHealth(cert, "sm.test", server);
  await waitFor(() => / 1006 warning .*valid only until/.test(server.process.stderr));
});

Deno.test("an ordinary user's server takes its ports from the settings and its state from a deep XDG folder", async () => {
  using folder = new TempFolder();
  using ports = reservePorts();
  const user = ordinaryUser(folder);
  const xdg = `${user.home}/${"deep".repeat(40)}`;
  const options = { ...user, env: { ...user.env, XDG_STATE_HOME: xdg, SM_STATE_DIR: undefined } };
  {
    using first = reservePorts();
    await using server = startSm(["serve", "--listen", `127.0.0.1:${first.port}`], options);
    await waitFor(() => server.stderr.includes("is ready"));
    assert.match(server.stderr, /Not running as root/);
    assert(statSync(`${xdg}/sm/sm.sock`).isSocket());
    const script =
      `SET NetPort=${ports.port} localhost; SET DefaultAddress="127.0.0.2" localhost; SHUTDOWN localhost`;
    const { code, stderr } = await runSm(["dtcl", "-c", script], options);
    assert.equal(code, 0, stderr);
    assert.equal((await server.wait()).code, 0);
  }
  await using server = startSm(["serve"], options);
  await waitFor(() => server.stderr.includes(`https://127.0.0.2:${ports.port}, data port ${ports.port + 1}`));
  assert.equal((await callApi({ host: "127.0.0.2", port: ports.port }, "GET", "/v1/health")).status, 200);
});

Deno.test("a server in this process takes ports that the system chooses, and frees all that it held", async () => {
  using folder = new TempFolder();
  for (let round = 0; round < 2; round++) {
    await using running = await startServer({
      stateFolder: folder.path,
      listen: { host: "127.0.0.1", port: 0 },
      quiet: true,
    });
    const { host, port } = running.server.address;
    assert.equal((await callApi({ host, port }, "GET", "/v1/health")).status, 200);
  }
  assert(!readdirSync(folder.path).some((name) => name.startsWith("sm.sock")));
});
