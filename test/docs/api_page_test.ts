import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { assertTreesEqual, CHECKOUT, mustRun, TempFolder, TestServer } from "../support/mod.ts";

Deno.test("the API page's examples run as written, mirror a folder, and cover every resource", async () => {
  using folder = new TempFolder();
  await using source = await TestServer.start();
  await using target = await TestServer.start();
  folder.write("data/site/index.html", "hello");
  const env: Record<string, string> = {
    STATE: source.stateDir,
    DATA: folder.join("data"),
    REPLICAS: folder.mkdir("replicas"),
    SERVICE_IP: "127.0.0.1",
    NIC: "lo",
    no_proxy: "*",
  };
  for (const [name, server] of Object.entries({ SOURCE: source, TARGET: target })) {
    env[name] = server.address;
    env[`${name}_CERT`] = `${server.stateDir}/tls/cert.pem`;
    env[`${name}_TOKEN`] = await server.token();
  }
  const page = readFileSync(`${CHECKOUT}/docs/api.md`, "utf8");
  // The first block sets the variables that the test has just given values of its own.
  const [, ...blocks] = [...page.matchAll(/^```sh\n(.*?)^```/gms)].map(([, block]) => block);
  await mustRun(["bash", "-euo", "pipefail", "-c", blocks.join("")], { env, cwd: folder.path });
  assert.equal((await source.process.wait()).code, 0);
  await assertTreesEqual(env.DATA, env.REPLICAS + env.DATA);

  const { paths } = JSON.parse(readFileSync(folder.join("openapi.json"), "utf8"));
  const resources = new Set(Object.keys(paths).map((path) => path.match(/^(\/v1)?\/[^/]+/)![0]));
  assert.deepEqual([...resources].filter((resource) => !new RegExp(`${resource}\\b`).test(page)), []);
});
