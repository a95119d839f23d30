/** Memory, idle cost and start-up time. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { assertTreesEqual, mustRun, Pair, SM } from "../../support/mod.ts";
import { makeFiles, procNumber, quantile, type Row, timeFirstMirror } from "./rig.ts";

const IDLE_SECONDS = 60;
const TICKS_PER_SECOND = 100;

function cpuSeconds(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
}

async function mirror(
  count: number,
  perFolder: number,
  idle: boolean,
): Promise<{ seconds: number; peaks: number[]; idle: number[] }> {
  await using pair = await Pair.start();
  makeFiles(pair.data, count, perFolder, 200);
  const [seconds] = await timeFirstMirror(pair, pair.data, pair.replica);
  const pids = [pair.source, pair.target].map((server) => server.process.pid);
  await sleep(idle ? 10_000 : 0);
  const before = pids.map(cpuSeconds);
  await sleep(idle ? IDLE_SECONDS * 1000 : 0);
  const result = {
    seconds,
    peaks: pids.map((pid) => procNumber(pid, "status", "VmHWM") / 1024),
    idle: pids.map((pid, index) => (cpuSeconds(pid) - before[index]) / IDLE_SECONDS * 100),
  };
  await assertTreesEqual(pair.data, pair.replica);
  return result;
}

function ofBoth(work: string, values: number[], digits: number, unit: string, target: number): Row {
  const [source, target_] = values.map((value) => `${value.toFixed(digits)} ${unit}`);
  return {
    work,
    sm: `source ${source}, target ${target_}`,
    peer: "",
    value: Math.max(...values),
    unit,
    target,
  };
}

export async function millionFiles(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const [layout, perFolder] of [["in 10,000 folders", 100], ["in one folder", Infinity]] as const) {
    const tenth = await mirror(100_000, perFolder, false);
    const all = await mirror(1_000_000, perFolder, perFolder === 100);
    rows.push(ofBoth(`peak memory, 1,000,000 files ${layout}`, all.peaks, 0, "MiB", 256), {
      work: "the same: time a file, against 100,000",
      sm: `${all.seconds.toFixed(1)} s`,
      peer: `a tenth: ${tenth.seconds.toFixed(1)} s`,
      value: all.seconds / tenth.seconds / 10,
      unit: "×",
      target: 1.25,
    });
    if (perFolder === 100) rows.push(ofBoth("the same: idle, share of a core", all.idle, 2, "%", 1));
  }
  return rows;
}

export async function startUp(): Promise<Row[]> {
  const times = [];
  await mustRun([SM, "dtcl", "-c", "time now"]);
  for (let run = 0; run < 21; run++) {
    const startedAt = performance.now();
    assert(new Deno.Command(SM, { args: ["dtcl", "-c", "time now"] }).outputSync().success);
    times.push(performance.now() - startedAt);
  }
  const value = quantile(times, 0.5);
  return [{
    work: '`sm dtcl -c "time now"`, warm',
    sm: `${value.toFixed(0)} ms`,
    peer: "",
    value,
    unit: "ms",
    target: 100,
  }];
}
