import assert from "node:assert/strict";
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { assertTreesEqual, rootTest, startSm, TempFolder, TestServer, waitFor } from "../support/mod.ts";

rootTest("MAP EXACT keeps paths, and a set grows on the target only with a login there", async () => {
  using folder = new TempFolder();
  const [data, disk] = [folder.mkdir("data"), folder.mkdir("disk")];
  for (const name of ["a", "b"]) folder.write(`data/${name}/file`, name);
  await using source = await TestServer.start();
  // The target sees another folder at the same path, as another machine would.
  const prefix = ["unshare", "--mount", "sh", "-ec", 'mount --bind "$0" "$1"; shift; exec "$@"', disk, data];
  await using target = await TestServer.start({ prefix });
  const start = `source localhost; ${await target.login()}`;
  await source.dtcl(
    `${start} repset create s; repset rule add ${data}/a; repset save; connect s to ${target.address} map exact; waitonsync 1`,
  );
  await assertTreesEqual(`${data}/a`, `${disk}/a`);

  const refused = await source.sm([
    "dtcl",
    "-c",
    `source localhost; repset rule add ${data}/b to s; repset save`,
  ]);
  assert.match(refused.stderr, /needs full access on the target.*-108/);
  assert.equal((await source.api("GET", "/v1/repsets/s")).body.state, "edited");
  assert.equal((await source.api("GET", "/v1/connections/1")).body.roots.length, 1);
  await source.dtcl(`${start} repset use s; repset save; waitonsync 1`);
  await assertTreesEqual(`${data}/b`, `${disk}/b`);
});

Deno.test("a wait outlives a proxy that cuts idle calls", async () => {
  using folder = new TempFolder();
  folder.write("a/file", "a");
  await using server = await TestServer.start();
  await server.dtcl(
    `source localhost; repset create s; repset rule add ${folder.join("a")}; repset save\n` +
      `connect s to localhost map ${folder.join("a")} to ${folder.join("b")}; transmission stop localhost`,
  );
  const calls: Socket[] = [];
  await using proxy = createServer((near) => {
    const far = connect(server.port, server.host);
    for (const [from, to] of [[near, far], [far, near]]) {
      from.on("error", () => {}).on("close", () => to.destroy()).pipe(to);
    }
    calls.push(near);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  const machine = `127.0.0.1:${(proxy.address() as AddressInfo).port}`;
  const script = `login ${machine} token "${await server.token()}"; source ${machine}; waitonsync 1`;
  await using client = startSm(["dtcl", "--state-dir", folder.join("client"), "-c", script]);
  // The first call is the login. The second is cut once it has been sent and has lain idle.
  await waitFor(() => calls[1]?.bytesRead > calls[0]?.bytesRead - 50);
  await sleep(1500);
  calls[1].destroy();
  await waitFor(() => calls.length > 2 || !client.running);
  await server.dtcl("source localhost; transmission start localhost");
  assert.equal((await client.wait()).code, 0, client.stderr);
});
