import { closeSync, openSync, statSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseMachine } from "../client/machine.ts";
import type { Remote } from "../client/remote.ts";
import { getStatistics } from "../commands/statistics_commands.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { CSV_HEADER, sampleAsCsv } from "../stats/csv.ts";
import { describeDemand, describeSample } from "../stats/report.ts";
import type { Sample } from "../stats/sample.ts";
import { Sizing } from "../stats/sizing.ts";
import { appendSamples, readSamples } from "../stats/sts_file.ts";
import { remoteByToken } from "./operator_machines.ts";
import { type StatOptions, statOptions } from "./stat_options.ts";
import { type Invocation, UsageError } from "./subcommand.ts";

/** A server's samples, until the signal fires. A server that goes away after the first is waited for. */
async function liveSamples(remote: Remote, options: StatOptions, signal: AbortSignal) {
  const take = (): Promise<Sample> => remote.call(getStatistics, {}, { signal });
  const first = await take();
  return (async function* (): AsyncGenerator<Sample> {
    yield first;
    for (let away = false; Date.now() + options.intervalMs <= options.stop;) {
      try {
        await sleep(options.intervalMs, undefined, { signal });
        yield await take();
        away = false;
      } catch (error) {
        if (signal.aborted) return;
        if (!(error instanceof SmError && ["unreachable", "timedOut"].includes(error.kind))) throw error;
        if (!away) console.error(`sm: ${error.message}. Trying on`);
        away = true;
      }
    }
  })();
}

/** The part of a sample that concerns one peer. */
function narrowed(sample: Sample, address: string): Sample {
  const wanted = (...names: string[]): boolean =>
    names.some((name) => name.toLowerCase() === address.toLowerCase());
  return {
    ...sample,
    connections: sample.connections.filter(({ target }) => wanted(target, parseMachine(target).host)),
    replicas: sample.replicas.filter((replica) => wanted(replica.source, replica.address)),
  };
}

/** An output that is also the input would destroy it. */
function refuseSameFiles({ file, saveTo, csvTo, textTo }: StatOptions): void {
  const seen = new Set<string>();
  for (const path of [file, saveTo, csvTo, textTo].filter((path) => path !== undefined)) {
    const found = statSync(path, { throwIfNoEntry: false });
    const identity = found ? `${found.dev}:${found.ino}` : resolve(path);
    if (seen.has(identity)) throw new UsageError(`"${path}" is named twice. Give each option its own file`);
    seen.add(identity);
  }
}

/** Replaces a file, and returns a function that adds text to it. */
function textFile(path: string, opened: DisposableStack): (text: string) => void {
  const writing = <T>(work: () => T): T => {
    try {
      return work();
    } catch (error) {
      throw new SmError("io", `Cannot write "${path}": ${messageOf(error)}. Name another file`);
    }
  };
  const descriptor = opened.adopt(writing(() => openSync(path, "w")), closeSync);
  return (text) => writing(() => writeFileSync(descriptor, text));
}

/** `sm stat`: shows, saves and converts counters, and ends with what each connection asks of its link. */
export async function run(invocation: Invocation): Promise<number> {
  const options = statOptions(invocation);
  refuseSameFiles(options);
  using opened = new DisposableStack();
  const interrupt = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    const stop = (): void => interrupt.abort();
    Deno.addSignalListener(signal, stop);
    opened.defer(() => Deno.removeSignalListener(signal, stop));
  }
  const samples = options.file === undefined
    ? await liveSamples(
      await remoteByToken(invocation, invocation.has("server") ? options.machine : undefined),
      options,
      interrupt.signal,
    )
    : await readSamples(options.file, (line) => console.error(`sm: Line ${line} is damaged and left out`));

  if (options.saveTo !== undefined) await appendSamples(options.saveTo, []);
  const csv = options.csvTo === undefined ? undefined : textFile(options.csvTo, opened);
  const text = options.textTo === undefined ? undefined : textFile(options.textTo, opened);
  const show = (lines: string[]): void => {
    text?.(`${lines.join("\n")}\n`);
    if (!options.quiet) console.log(lines.join("\n"));
  };
  csv?.(CSV_HEADER);

  const sizing = new Sizing();
  let count = 0;
  for await (const whole of samples) {
    if (interrupt.signal.aborted) break;
    const time = Date.parse(whole.time);
    if (time < options.start || time > options.stop) continue;
    const sample = options.address === undefined ? whole : narrowed(whole, options.address);
    if (options.saveTo !== undefined) await appendSamples(options.saveTo, [sample]);
    csv?.(sampleAsCsv(sample));
    show(describeSample(sample));
    sizing.add(sample);
    if (++count >= options.count) break;
  }
  if (count === 0) console.error("sm: There is no sample in that time");
  const demands = count > 1 ? sizing.demands() : [];
  if (demands.length > 0) show(["", "Summary, after compression", ...demands.flatMap(describeDemand)]);
  return 0;
}
