import { mkdir } from "node:fs/promises";
import { resolve } from "node:path";
import { Limiter } from "../async/limiter.ts";
import { messageOf } from "../errors/sm_error.ts";
import type { Events } from "../events/event.ts";
import type { Settings } from "../settings/settings.ts";
import type { ConnectionControl } from "../source/source_module.ts";
import type { Store } from "../store/store.ts";
import type { ReplicaStatus } from "../target/target_module.ts";
import type { Clock } from "../time/clock.ts";
import { STATS_EVENTS } from "./events.ts";
import { type Sample, sampleOf } from "./sample.ts";
import { appendSamples } from "./sts_file.ts";

/** What statistics need of a server. */
export interface StatisticsParts {
  store: Store;
  settings: Pick<Settings, "get" | "onChange">;
  events: Events;
  clock: Clock;
  /** Null while the source module is unloaded. */
  connections(): Pick<ConnectionControl, "id" | "status" | "waitOnMirror">[] | null;
  replicas(): ReplicaStatus[];
  queueUsage(): { memoryBytes: number; diskBytes: number };
}

/** Takes samples and writes them, for the statistics log and the TDU alike, which may share a file. */
export class Sampler {
  /** Runs work that writes, one piece at a time. */
  readonly turn: Limiter = new Limiter();
  readonly #failing = new Set<string>();

  constructor(private readonly parts: StatisticsParts) {}

  /** The counters of the whole server, or of one connection. */
  async take(id?: number): Promise<Sample> {
    const { clock, connections, replicas, queueUsage } = this.parts;
    const chosen = (connections() ?? []).filter((connection) => id === undefined || connection.id === id);
    const statuses = await Promise.all(chosen.map((connection) => connection.status()));
    return sampleOf(clock.now(), queueUsage(), statuses, id === undefined ? replicas() : []);
  }

  /** Where a file lies. A relative name is in LogDir. */
  pathOf(file: string): string {
    return resolve(this.parts.settings.get("LogDir"), file);
  }

  /** Adds samples to a file. Call it in a turn. */
  async write(file: string, samples: Sample[], bytesMax?: number): Promise<void> {
    await mkdir(this.parts.settings.get("LogDir"), { recursive: true });
    await appendSamples(this.pathOf(file), samples, bytesMax);
  }

  /** Runs work that nobody waits for in a turn, and logs the first of each run of failures. */
  inBackground(what: string, work: () => Promise<void>): Promise<void> {
    return this.turn.run(work).then(() => void this.#failing.delete(what), (error) => {
      if (!this.#failing.has(what)) {
        this.parts.events.emit(STATS_EVENTS.notWritten, `${what} is missing samples. ${messageOf(error)}`);
      }
      this.#failing.add(what);
    });
  }
}
