/** What the workloads share: seeded data, the tools under test, and timing. */
import assert from "node:assert/strict";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import {
  mustRun,
  type Pair,
  Process,
  Random,
  reservePorts,
  run,
  type TempFolder,
  waitFor,
} from "../../support/mod.ts";

/** One line of the table. It is met when `value` is at most, or with `atLeast` at least, the target. */
export interface Row {
  work: string;
  sm: string;
  peer: string;
  value: number;
  unit: string;
  target: number;
  atLeast?: boolean;
}

/** How often each timing is taken. */
export const RUNS = Number(Deno.env.get("SM_BENCH_RUNS") ?? 3);

export function quantile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}

/** The seconds that work takes, once nothing else is left to write. */
export async function timed(work: () => Promise<unknown>): Promise<number> {
  await mustRun(["sync"]);
  const startedAt = performance.now();
  await work();
  return (performance.now() - startedAt) / 1000;
}

/** Runs the contenders in turn, again and again, and gives each one's median. */
export async function medians(...contenders: ((run: number) => Promise<number>)[]): Promise<number[]> {
  const times: number[][] = contenders.map(() => []);
  for (let run = 0; run < RUNS; run++) {
    for (const [index, contender] of contenders.entries()) times[index].push(await contender(run));
  }
  console.error(`  ${times.map((some) => some.map((time) => time.toFixed(2)).join(" ")).join(" | ")}`);
  return times.map((some) => quantile(some, 0.5));
}

/** A row that compares times with rsync's. */
export function versus(work: string, [sm, rsync, cp]: number[], target: number): Row {
  const peer = `rsync ${rsync.toFixed(2)} s${cp ? `; cp ${cp.toFixed(2)} s` : ""}`;
  return { work, sm: `${sm.toFixed(2)} s`, peer, value: sm / rsync, unit: "×", target };
}

/** Fills a folder with files of 100 bytes up to a size, so many to a subfolder. */
export function makeFiles(root: string, count: number, perFolder: number, bytesMax: number): void {
  const random = new Random("files");
  const pool = random.bytes(16 << 20);
  const picks = new Uint32Array(random.bytes(count * 4).buffer);
  for (let index = 0; index < count; index++) {
    const folder = `${root}/d${Math.floor(index / perFolder)}`;
    if (index % perFolder === 0) mkdirSync(folder, { recursive: true });
    const start = picks[index] % (pool.length - bytesMax);
    writeFileSync(
      `${folder}/file-${index}`,
      pool.subarray(start, start + 100 + picks[index] % (bytesMax - 99)),
    );
  }
}

/** Calls the source's API, which must succeed. */
// deno-lint-ignore no-explicit-any
export async function call(pair: Pair, method: string, path: string, request?: unknown): Promise<any> {
  const { status, body } = await pair.source.api(method, path, request);
  assert(status < 300, JSON.stringify(body));
  return body;
}

/** Makes a set of a folder, and gives the function that connects it and resolves to its route. */
export async function prepare(
  pair: Pair,
  from: string,
  to: string,
  more = {},
): Promise<() => Promise<string>> {
  const repset = crypto.randomUUID();
  await call(pair, "POST", "/v1/repsets", { name: repset, rules: [{ path: from }] });
  const credentials = { token: await pair.target.token() };
  const request = {
    repset,
    target: pair.target.address,
    credentials,
    map: { kind: "paths", pairs: [{ source: from, target: to }] },
    ...more,
  };
  return async () => `/v1/connections/${(await call(pair, "POST", "/v1/connections", request)).id}`;
}

/** Times a first mirror until it is durable, and gives the connection's route too. */
export async function timeFirstMirror(
  pair: Pair,
  from: string,
  to: string,
  more = {},
): Promise<[number, string]> {
  const connect = await prepare(pair, from, to, more);
  let route = "";
  const seconds = await timed(async () => await call(pair, "GET", `${route = await connect()}/wait/sync`));
  return [seconds, route];
}

/** An rsync daemon on loopback, with no encryption, whose module `all` is a folder. */
export class RsyncDaemon implements AsyncDisposable {
  readonly #ports = reservePorts();
  readonly port = this.#ports.port;
  readonly #process: Process;

  private constructor(private readonly folder: TempFolder) {
    const config = folder.write(
      "rsyncd.conf",
      `use chroot = no\nnumeric ids = yes\nreverse lookup = no\nmunge symlinks = no
      uid = ${Deno.uid()}\ngid = ${Deno.gid()}\nlog file = /dev/null\n[all]\npath = ${folder.path}\nread only = no\n`,
    );
    this.#process = new Process([
      "rsync",
      "--daemon",
      "--no-detach",
      "--address=127.0.0.1",
      `--port=${this.port}`,
      `--config=${config}`,
    ]);
  }

  static async start(folder: TempFolder): Promise<RsyncDaemon> {
    const daemon = new RsyncDaemon(folder);
    await waitFor(async () => (await run(["rsync", `rsync://127.0.0.1:${daemon.port}/`])).code === 0);
    return daemon;
  }

  /** Copies a folder to a name in the module, and syncs it. Resolves to what rsync printed. */
  async push(options: string[], from: string, name: string, host = "127.0.0.1"): Promise<string> {
    const output = await mustRun([
      "rsync",
      ...options,
      `${from}/`,
      `rsync://${host}:${this.port}/all/${name}/`,
    ], { timeoutMs: 900_000 });
    await mustRun(["sync", "--file-system", this.folder.path]);
    return output;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    using _ports = this.#ports;
    await this.#process[Symbol.asyncDispose]();
  }
}

/** A number from one of a process's files in /proc, by its label. */
export function procNumber(pid: number, file: string, label: string): number {
  return Number(
    readFileSync(`/proc/${pid}/${file}`, "utf8").match(new RegExp(`^${label}:\\s*(\\d+)`, "m"))![1],
  );
}
