/** The time from a write to its being in the replica, against lsyncd. */
import { Buffer } from "node:buffer";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { type Capture, mustRun, Pair, Process, Random, TempFolder, waitFor } from "../../support/mod.ts";
import { quantile, type Row, RUNS, timeFirstMirror } from "./rig.ts";

const SAMPLES = 300;
const FILES = 10;
const PAUSE_MS = 30;
const POLL_MS = 0.1;

function seed(data: string): void {
  for (let index = 0; index < FILES; index++) writeFileSync(`${data}/${index}`, new Uint8Array(4096));
}

async function sample(data: string, replica: string): Promise<number[]> {
  const [random, nap] = [new Random("delay"), new Int32Array(new SharedArrayBuffer(4))];
  const delays = [];
  await mustRun(["sync"]);
  for (let index = 0; index < SAMPLES; index++) {
    const [name, bytes] = [index % FILES, Buffer.from(random.bytes(4096))];
    const startedAt = performance.now();
    writeFileSync(`${data}/${name}`, bytes, { flag: "r+" });
    while (!bytes.equals(readFileSync(`${replica}/${name}`))) {
      if (performance.now() - startedAt > 10_000) throw new Error(`Write ${index} never reached ${replica}`);
      Atomics.wait(nap, 0, 0, POLL_MS);
    }
    delays.push(performance.now() - startedAt);
    await sleep(PAUSE_MS);
  }
  return delays;
}

async function ofSm(capture: Capture): Promise<number[]> {
  await using pair = await Pair.start();
  seed(pair.data);
  await pair.capture(capture);
  await timeFirstMirror(pair, pair.data, pair.replica);
  return await sample(pair.data, pair.replica);
}

async function ofLsyncd(): Promise<number[]> {
  using folder = new TempFolder();
  const [data, replica] = [folder.mkdir("data"), folder.mkdir("replica")];
  seed(data);
  const config = folder.write(
    "lsyncd.lua",
    `sync { default.direct, source = "${data}", target = "${replica}", delay = 0 }`,
  );
  await using _lsyncd = new Process(["lsyncd", "-nodaemon", "-log", "scarce", config]);
  await waitFor(() => existsSync(`${replica}/${FILES - 1}`));
  await sleep(500);
  return await sample(data, replica);
}

export async function writeDelay(): Promise<Row[]> {
  const delays = { lsyncd: [] as number[], watch: [] as number[], ordered: [] as number[] };
  const captures = ["watch", "ordered"] as const;
  for (let run = 0; run < RUNS; run++) {
    delays.lsyncd.push(...await ofLsyncd());
    for (const capture of captures) delays[capture].push(...await ofSm(capture));
  }
  return captures.flatMap((capture) =>
    Object.entries({ median: 0.5, p99: 0.99 }).map(([name, share]) => {
      const [ms, peerMs] = [delays[capture], delays.lsyncd].map((some) => quantile(some, share));
      return {
        work: `delay of a 4 KiB write, ${capture} capture, ${name}`,
        sm: `${ms.toFixed(1)} ms`,
        peer: `lsyncd ${peerMs.toFixed(1)} ms`,
        value: ms / peerMs,
        unit: "×",
        target: 0.5,
      };
    })
  );
}
