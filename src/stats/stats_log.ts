import { z } from "zod";
import type { Table } from "../store/store.ts";
import { STATS_EVENTS } from "./events.ts";
import type { Sampler, StatisticsParts } from "./sampler.ts";

/** What STATSLOG START asked for. What it left open follows StatsFileName and StatsWriteInterval. */
export interface LogRequest {
  file?: string;
  everySeconds?: number;
  maxKilobytes?: number;
}

/** Whether and how a server logs statistics. */
export const logStatusSchema = z.object({
  running: z.boolean(),
  file: z.string().describe("The path on the server"),
  everySeconds: z.number(),
  maxKilobytes: z.number(),
});

/** Whether and how a server logs statistics. */
export type LogStatus = z.infer<typeof logStatusSchema>;

const DEFAULT_KILOBYTES_MAX = 10 * 1024;

/** Writes the whole server's counters to a file at intervals, from STATSLOG START to STATSLOG STOP. */
export class StatsLog {
  readonly #table: Table<LogRequest>;
  #request: LogRequest | undefined;
  #cancelTimer = (): void => {};
  #unsubscribe: (() => void)[] = [];

  constructor(private readonly parts: StatisticsParts, private readonly sampler: Sampler) {
    this.#table = parts.store.table("statslog");
  }

  /** Goes on with a log that was running when the server last stopped. */
  async open(): Promise<void> {
    this.#request = await this.#table.get("request");
    this.#unsubscribe = (["StatsFileName", "StatsWriteInterval"] as const)
      .map((name) => this.parts.settings.onChange(name, () => this.#tick()));
    this.#tick();
  }

  status(): LogStatus {
    return this.#statusOf(this.#request);
  }

  /** Writes a first sample at once. If that fails, a log that was running goes on as it was. */
  start(request: LogRequest): Promise<void> {
    return this.sampler.turn.run(async () => {
      await this.#write(request);
      await this.#table.put("request", request);
      this.#request = request;
      this.#arm();
      const { file, everySeconds } = this.status();
      this.parts.events.emit(STATS_EVENTS.started, `Logging statistics to "${file}" every ${everySeconds} s`);
    });
  }

  /** Writes a last sample and stops. Safe to repeat. */
  async stop(): Promise<void> {
    this.#tick();
    await this.sampler.turn.run(async () => {
      if (!this.#request) return;
      await this.#table.delete("request");
      this.#request = undefined;
      this.#cancelTimer();
      this.parts.events.emit(STATS_EVENTS.stopped, "Stopped logging statistics");
    });
  }

  /** Writes a last sample. The log goes on when the server next starts. */
  async close(): Promise<void> {
    for (const unsubscribe of this.#unsubscribe) unsubscribe();
    this.#tick();
    await this.sampler.turn.run(() => {
      this.#request = undefined;
      this.#cancelTimer();
    });
  }

  #statusOf(request: LogRequest | undefined): LogStatus {
    const { settings } = this.parts;
    return {
      running: request !== undefined,
      file: this.sampler.pathOf(request?.file ?? settings.get("StatsFileName")),
      everySeconds: request?.everySeconds ?? settings.get("StatsWriteInterval") * 60,
      maxKilobytes: request?.maxKilobytes ?? DEFAULT_KILOBYTES_MAX,
    };
  }

  async #write(request: LogRequest): Promise<void> {
    const { file, maxKilobytes } = this.#statusOf(request);
    await this.sampler.write(file, [await this.sampler.take()], maxKilobytes * 1024);
  }

  #tick(): void {
    this.sampler.inBackground("The statistics log", async () => {
      if (this.#request) await this.#write(this.#request).finally(() => this.#arm());
    });
  }

  #arm(): void {
    this.#cancelTimer();
    this.#cancelTimer = this.parts.clock.after(this.status().everySeconds * 1000, () => this.#tick());
  }
}
