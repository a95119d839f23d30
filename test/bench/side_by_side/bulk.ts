/** Mirrors and verifies, against rsync. */
import assert from "node:assert/strict";
import { closeSync, openSync, writeSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { assertTreesEqual, mustRun, Pair, Process, Random, waitFor } from "../../support/mod.ts";
import { call, makeFiles, medians, type Row, RsyncDaemon, timed, timeFirstMirror, versus } from "./rig.ts";

const MIB = 1 << 20;
const LARGE_MIB = 2048;
const PAGES = LARGE_MIB * 256;
const CHANGED_PAGES = Math.round(PAGES / 100);
const ARCHIVE = ["-aHAXS"];

/** Each run gets a new folder, and none is deleted until the end: deleting slows down whoever creates next. */
function firstMirrors(pair: Pair, daemon: RsyncDaemon, host: string, withCopy: boolean): Promise<number[]> {
  const { data, folder } = pair;
  const checked = async (
    name: string,
    seconds: number,
  ): Promise<number> => (await assertTreesEqual(data, folder.join(name)), seconds);
  const copy = async (run: number): Promise<number> =>
    checked(
      `cp${run}`,
      await timed(() =>
        mustRun(["sh", "-c", 'cp -a "$0" "$1" && sync --file-system "$1"', data, folder.join(`cp${run}`)])
      ),
    );
  return medians(
    async (run) => {
      const [seconds, route] = await timeFirstMirror(pair, data, folder.join(`sm${run}`), {
        target: `${host}:${pair.target.port}`,
      });
      await call(pair, "DELETE", route);
      return checked(`sm${run}`, seconds);
    },
    async (run) => checked(`rsync${run}`, await timed(() => daemon.push(ARCHIVE, data, `rsync${run}`, host))),
    ...withCopy ? [copy] : [],
  );
}

function timeMirror(pair: Pair, route: string, options: object): Promise<number> {
  return timed(async () => {
    await call(pair, "POST", `${route}/mirror`, options);
    await call(pair, "GET", `${route}/wait/mirror`);
  });
}

export async function smallFiles(): Promise<Row[]> {
  await using pair = await Pair.start();
  await using daemon = await RsyncDaemon.start(pair.folder);
  makeFiles(pair.data, 100_000, 100, 8000);
  const first = await firstMirrors(pair, daemon, "127.0.0.1", true);
  const [, route] = await timeFirstMirror(pair, pair.data, pair.folder.join("sm0"));
  const again = await medians(
    () => timeMirror(pair, route, { different: true }),
    () => timed(() => daemon.push([...ARCHIVE, "--delete"], pair.data, "rsync0")),
  );
  assert.equal((await call(pair, "GET", route)).mirror.filesDone, 100_000);
  await assertTreesEqual(pair.data, pair.folder.join("sm0"));
  return [
    versus("first mirror, 100,000 files of 0.1 to 8 KB", first, 0.8),
    versus("difference mirror, 100,000 unchanged files", again, 0.33),
  ];
}

export async function largeFile(): Promise<Row[]> {
  await using pair = await Pair.start();
  await using daemon = await RsyncDaemon.start(pair.folder);
  const random = new Random("large");
  const fd = openSync(`${pair.data}/large`, "w");
  for (let mib = 0; mib < LARGE_MIB; mib += 16) writeSync(fd, random.bytes(16 * MIB));
  const first = await firstMirrors(pair, daemon, "127.0.0.1", true);

  const [, route] = await timeFirstMirror(pair, pair.data, pair.folder.join("sm0"));
  await call(pair, "DELETE", `${route}/replication`);
  const bytes = { sm: 0, rsync: 0 };
  const wireBytes = async (): Promise<number> =>
    await call(pair, "GET", route).then((it) => it.bytesSent + it.bytesReceived);
  const remirror = await medians(async () => {
    const pages = new Set<number>();
    while (pages.size < CHANGED_PAGES) pages.add(random.below(PAGES));
    for (const page of pages) writeSync(fd, random.bytes(4096), 0, 4096, page * 4096);
    const before = await wireBytes();
    const seconds = await timeMirror(pair, route, { different: true, checksum: true });
    bytes.sm = await wireBytes() - before;
    await assertTreesEqual(pair.data, pair.folder.join("sm0"));
    return seconds;
  }, async () => {
    let output = "";
    const seconds = await timed(async () =>
      output = await daemon.push(["-aHAX", "--inplace", "--stats", "--no-h"], pair.data, "rsync0")
    );
    bytes.rsync = [...output.matchAll(/Total bytes \w+: (\d+)/g)].reduce(
      (sum, [, count]) => sum + Number(count),
      0,
    );
    await assertTreesEqual(pair.data, pair.folder.join("rsync0"));
    return seconds;
  });
  closeSync(fd);

  const verify = await medians(() =>
    timed(async () => {
      await call(pair, "POST", `${route}/verify`, {});
      const { verify: { lastDifferences, progress } } = await call(pair, "GET", `${route}/wait/verify`);
      assert.deepEqual([lastDifferences, progress.bytesDone], [0, LARGE_MIB * MIB]);
    }), () => timed(async () => assert.equal(await daemon.push(["-nci", "-r"], pair.data, "rsync0"), "")));
  const megabytes = (count: number): string => `${(count / 1e6).toFixed(1)} MB`;
  return [
    versus("first mirror, one 2 GiB random file", first, 0.9),
    versus("checksum remirror, 1% of its 4 KiB blocks changed", remirror, 0.25),
    {
      work: `the same: bytes both ways, against the ${megabytes(CHANGED_PAGES * 4096)} changed`,
      sm: megabytes(bytes.sm),
      peer: `rsync ${megabytes(bytes.rsync)}`,
      value: bytes.sm / (CHANGED_PAGES * 4096),
      unit: "×",
      target: 1.5,
    },
    versus("checksum verify, 2 GiB", verify, 0.6),
  ];
}

export async function longRoundTrip(): Promise<Row[]> {
  await using pair = await Pair.start();
  await using daemon = await RsyncDaemon.start(pair.folder);
  makeFiles(pair.data, 100_000, 100, 8000);
  const ports = [pair.target.port, pair.target.port + 1, daemon.port].map(String);
  await using proxy = new Process([
    Deno.execPath(),
    "run",
    "--allow-net",
    fileURLToPath(new URL("delay_proxy.ts", import.meta.url)),
    "25",
    ...ports,
  ]);
  await waitFor(() => proxy.stdout.includes("ready"));
  return [
    versus(
      "first mirror of the 100,000 files over a 50 ms round trip",
      await firstMirrors(pair, daemon, "127.0.0.2", false),
      1,
    ),
  ];
}
