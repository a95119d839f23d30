import { messageOf, SmError } from "../errors/sm_error.ts";
import type { VerifyRecord } from "./connection_record.ts";
import type { ConnectionStatus, Progress } from "./connection_status.ts";
import { SOURCE_EVENTS } from "./events.ts";
import type { VerifyOutcome } from "./run_verify.ts";
import type { VerifyOptions, VerifyTiming } from "./source_module.ts";
import type { StoredConnection } from "./stored_connection.ts";

const LOOK_MS = 500;

/** The first time of a series that is after now. Missed ones are not made up for. */
export function nextTime(dueMs: number, everyMs: number, nowMs: number): number {
  return dueMs + Math.max(1, Math.floor((nowMs - dueMs) / everyMs) + 1) * everyMs;
}

/** When a connection verifies, and how the last one came out. Both last across restarts. */
export class Verifier {
  #progress: Progress = { filesDone: 0, bytesDone: 0, filesTotal: null, bytesTotal: null };
  #running = false;
  readonly #timer = setInterval(() => this.#look(), LOOK_MS);

  constructor(
    private readonly connection: StoredConnection,
    private readonly run: (options: VerifyOptions, progress: Progress) => Promise<VerifyOutcome>,
    private readonly closed: AbortSignal,
  ) {
    closed.addEventListener("abort", () => clearInterval(this.#timer));
  }

  get #state(): VerifyRecord {
    return this.connection.record.verify;
  }

  /** Verifies now, or as the timing says. An interval of 0 ends the schedule. */
  async start(options: VerifyOptions, { startAtMs, everyMs }: VerifyTiming): Promise<void> {
    if (startAtMs !== undefined || everyMs !== undefined) {
      await this.#update({
        schedule: everyMs === 0
          ? null
          : { options, nextAtMs: startAtMs ?? Date.now(), everyMs: everyMs ?? null },
      });
    } else if (this.#state.due) {
      throw new SmError(
        "conflict",
        `Connection ${this.connection.record.id} is being verified. Use WAITONVERIFY first`,
      );
    } else await this.#update({ due: options });
    this.#look();
  }

  /** Waits for the verify that is under way, or for the first of a schedule. Throws if the last one failed. */
  async wait(signal: AbortSignal): Promise<void> {
    const { id } = this.connection.record;
    const { ended } = this.#state;
    const isOver = (): boolean => {
      const { due, schedule, last } = this.#state;
      return this.#state.ended > ended ||
        (!due && (!schedule || (last !== null && schedule.everyMs !== null)));
    };
    await this.connection.changed.until(isOver, AbortSignal.any([signal, this.closed]));
    const { last } = this.#state;
    if (!last) throw new SmError("notFound", `Connection ${id} has never been verified. Use VERIFY first`);
    if (last.failure) throw new SmError("io", `The verify of connection ${id} failed: ${last.failure}`);
  }

  status(): ConnectionStatus["verify"] {
    const { due, schedule, last, lastGoodAt } = this.#state;
    return {
      state: due ? "running" : "idle",
      progress: this.#progress,
      lastEndedAt: last?.endedAt ?? null,
      lastDifferences: last?.differences ?? null,
      lastGoodAt,
      nextAt: schedule && new Date(schedule.nextAtMs).toISOString(),
    };
  }

  #update(change: Partial<VerifyRecord>): Promise<void> {
    return this.connection.update({ verify: { ...this.#state, ...change } });
  }

  #look(): void {
    const { due, schedule } = this.#state;
    const now = Date.now();
    if (this.#running || this.closed.aborted) return;
    if (due) return void this.#verify(due);
    if (!schedule || schedule.nextAtMs > now) return;
    const next = schedule.everyMs
      ? { ...schedule, nextAtMs: nextTime(schedule.nextAtMs, schedule.everyMs, now) }
      : null;
    this.connection.updateSoon({ verify: { ...this.#state, due: schedule.options, schedule: next } });
    this.#verify(schedule.options);
  }

  async #verify(options: VerifyOptions): Promise<void> {
    const { connection } = this;
    this.#running = true;
    const { filesDone, bytesDone } = this.#progress;
    this.#progress = {
      filesDone: 0,
      bytesDone: 0,
      filesTotal: filesDone || null,
      bytesTotal: bytesDone || null,
    };
    const outcome = await this.run(options, this.#progress).catch((error) => ({ failure: messageOf(error) }));
    this.#running = false;
    if (this.closed.aborted) return;
    const endedAt = new Date().toISOString();
    const failed = "failure" in outcome;
    const last = {
      endedAt,
      differences: failed ? null : outcome.differences,
      failure: failed ? outcome.failure : null,
    };
    const { ended, lastGoodAt } = this.#state;
    connection.updateSoon({
      verify: {
        ...this.#state,
        due: null,
        ended: ended + 1,
        last,
        lastGoodAt: last.differences === 0 ? endedAt : lastGoodAt,
      },
    });
    if (failed) connection.report(SOURCE_EVENTS.verifyFailed, `the verify failed: ${outcome.failure}`);
    else {connection.report(
        outcome.differences ? SOURCE_EVENTS.verifyDiffers : SOURCE_EVENTS.verified,
        `verified: ${outcome.summary}`,
      );}
  }
}
