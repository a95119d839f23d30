import assert from "node:assert/strict";
import * as fc from "fast-check";
import { inSubnet, parseMonitoredAddress } from "../../src/failover/ip_address.ts";
import { matchSources } from "../../src/failover/monitor/match_source.ts";
import type { Monitor } from "../../src/failover/monitor/monitor.ts";
import { formatExports, parseExports } from "../../src/failover/nfs_exports.ts";
import { parseEndpoint } from "../../src/failover/witness/endpoint.ts";

Deno.test("an address is put in the kernel's form, and one that cannot move is refused", () => {
  assert.equal(parseMonitoredAddress("[2001:DB8:0:0::0100]"), "2001:db8::100");
  assert.equal(parseMonitoredAddress("::ffff:192.0.2.1"), "192.0.2.1");
  for (
    const text of ["alpha", "192.0.2.256", "192.0.2.1/24", "0.0.0.0", "224.0.0.1", "::", "ff02::1", "fe80::1"]
  ) {
    assert.throws(() => parseMonitoredAddress(text), /is not an address that can move/, text);
  }
  const subnet = { address: "192.0.2.130", prefix: 25 };
  assert.deepEqual(["192.0.2.129", "192.0.2.127", "::1"].map((address) => inSubnet(address, subnet)), [
    true,
    false,
    false,
  ]);
});

Deno.test("a witness's endpoint gets etcd's defaults, and its password is not repeated", () => {
  assert.deepEqual(["gamma", "[::1]:99", "https://gamma", "https://gamma:443/"].map(parseEndpoint), [
    "http://gamma:2379",
    "http://[::1]:99",
    "https://gamma:2379",
    "https://gamma",
  ]);
  for (const text of ["http://me:secret@gamma", "ftp://gamma", "gamma/v3", "gamma:port", ""]) {
    assert.throws(() => parseEndpoint(text), (error: Error) => !error.message.includes("secret"), text);
  }
});

Deno.test("an exports file is read with its quotes, defaults, comments and continued lines", () => {
  const text = '# all\n"/srv/a b" -ro one two(rw) \\\n  three # more\n/srv/caf\\303\\251 (sync)\n/srv/c';
  assert.deepEqual(parseExports(text, "exports").map((entry) => Object.values(entry).join("|")), [
    "/srv/a b|one|ro",
    "/srv/a b|two|ro,rw",
    "/srv/a b|three|ro",
    "/srv/café|*|sync",
    "/srv/c|*|",
  ]);
  assert.throws(() => parseExports("/srv *\nsrv *", "exports"), /exports, line 2/);
  assert.throws(() => parseExports("/srv one(rw, sync)", "exports"), /line 1/);
});

Deno.test("any path stays one export", async () => {
  await fc.assert(fc.property(fc.string({ unit: "binary" }), (name) => {
    const exports = [{ path: `/${name}`, client: "*", options: "ro" }];
    assert.deepEqual(parseExports(formatExports(exports), "exports"), exports);
  }));
});

Deno.test("a monitor finds its source by name, by any address or by port, and what was seen outranks a report", () => {
  const sources = [
    {
      id: "a",
      name: "Alpha.example.org",
      port: 1100,
      address: "192.0.2.1",
      reported: ["192.0.2.9", "192.0.2.2"],
    },
    { id: "b", name: "gamma", port: 1100, address: "192.0.2.2", reported: [] },
    { id: "c", name: "gamma", port: 1200, address: "192.0.2.2", reported: [] },
  ];
  const match = (host: string, port: number | null = null, moved: string[] = []) =>
    matchSources(
      {
        source: { host, port, resolved: [] as string[] },
        addresses: moved.map((address) => ({ address })),
      } as Monitor,
      sources,
    ).join();
  assert.deepEqual(
    [
      match("alpha"),
      match("192.0.2.9"),
      match("www", null, ["192.0.2.9"]),
      match("192.0.2.2"),
      match("gamma", 1200),
      match("alph"),
    ],
    ["a", "a", "a", "b,c", "c", ""],
  );
});
