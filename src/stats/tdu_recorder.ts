import type { Table } from "../store/store.ts";
import { STATS_EVENTS } from "./events.ts";
import type { Sample } from "./sample.ts";
import type { Sampler, StatisticsParts } from "./sampler.ts";

/** A trial is watched closely at first, and then at a pace that a file can hold for weeks. */
const EARLY = { forMs: 10 * 60_000, everyMs: 1000 };
const LATER_EVERY_MS = 10_000;
const FILE_BYTES_MAX = 100 * 1024 * 1024;

interface Recording {
  path: string;
  since: number;
  last?: { sample: Sample; written: boolean };
  cancelTimer?(): void;
}

/** Writes the counters of each TDU connection to its file, whenever they have changed. */
export class TduRecorder {
  readonly #table: Table<Pick<Recording, "path" | "since">>;
  readonly #recordings = new Map<number, Recording>();
  readonly #closing = new AbortController();

  constructor(private readonly parts: StatisticsParts, private readonly sampler: Sampler) {
    this.#table = parts.store.table("tdu");
  }

  /** Goes on with the recordings of the server's last run. */
  async open(): Promise<void> {
    for (const [id, recording] of await this.#table.all()) await this.#begin(Number(id), recording);
  }

  /** Makes sure that a file can take samples, before a connection is made for it. Resolves to its path. */
  async prepare(file = "statistic.sts"): Promise<string> {
    await this.sampler.turn.run(() => this.sampler.write(file, []));
    return this.sampler.pathOf(file);
  }

  /** Records a connection from now until it ends, across restarts. */
  async record(id: number, path: string): Promise<void> {
    const recording = { path, since: this.parts.clock.now() };
    await this.#table.put(String(id), recording);
    this.parts.events.emit(STATS_EVENTS.started, `Logging statistics of TDU connection ${id} to "${path}"`);
    await this.#begin(id, recording);
  }

  /** Writes a connection's counters now, as just before it ends. It passes over one that is not recorded. */
  flush(id: number): Promise<void> {
    return this.#sample(id, true);
  }

  /** Writes each connection's last sample. Call it before the source closes. */
  async close(): Promise<void> {
    this.#closing.abort();
    for (const [id, recording] of this.#recordings) {
      await this.flush(id);
      recording.cancelTimer?.();
    }
    this.#recordings.clear();
  }

  async #begin(id: number, recording: Recording): Promise<void> {
    this.#recordings.set(id, recording);
    await this.flush(id);
    // A script that has waited for the mirror expects to find it in the file. One that failed ends as well.
    const flush = (): Promise<void> => this.flush(id);
    this.parts.connections()?.find((connection) => connection.id === id)
      ?.waitOnMirror(this.#closing.signal).then(flush, flush);
  }

  #sample(id: number, always: boolean): Promise<void> {
    return this.sampler.inBackground(`The file of TDU connection ${id}`, async () => {
      const recording = this.#recordings.get(id);
      if (!recording) return;
      const { clock } = this.parts;
      recording.cancelTimer?.();
      try {
        await this.#write(id, recording, always);
      } finally {
        if (this.#recordings.has(id) && !this.#closing.signal.aborted) {
          const delayMs = clock.now() - recording.since < EARLY.forMs ? EARLY.everyMs : LATER_EVERY_MS;
          recording.cancelTimer = clock.after(delayMs, () => this.#sample(id, false));
        }
      }
    });
  }

  async #write(id: number, recording: Recording, always: boolean): Promise<void> {
    if (this.parts.connections() === null) return;
    const sample = await this.sampler.take(id);
    if (sample.connections.length === 0) {
      await this.#table.delete(String(id));
      return void this.#recordings.delete(id);
    }
    const { last } = recording;
    const changed = JSON.stringify(last?.sample.connections) !== JSON.stringify(sample.connections);
    // The last sample of a quiet time tells when the traffic began, so that its rate comes out right.
    const lead = changed && last?.written === false ? [last.sample] : [];
    if (changed || always) await this.sampler.write(recording.path, [...lead, sample], FILE_BYTES_MAX);
    recording.last = { sample, written: changed || always };
  }
}
