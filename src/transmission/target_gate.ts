import { Limiter } from "../async/limiter.ts";
import { messageOf } from "../errors/sm_error.ts";
import type { Events } from "../events/event.ts";
import type { Clock } from "../time/clock.ts";
import { TRANSMISSION_EVENTS } from "./events.ts";
import type { Gate } from "./gate.ts";
import { Pacer } from "./pacer.ts";
import { NEW_RUN, type Run, type Schedule, step } from "./schedule.ts";

/** All that is stored about transmission to one target. */
export interface Plan {
  /** The operator's hold, which outranks the schedule. */
  hold: "stopped" | "paused" | null;
  limit: { bytes: number; seconds: number } | null;
  schedule: Schedule;
  scheduleEnabled: boolean;
  run: Run;
}

/** The plan of a target that nobody has said anything about: send at once, at full speed. */
export const OPEN_PLAN: Plan = {
  hold: null,
  limit: null,
  schedule: {},
  scheduleEnabled: false,
  run: NEW_RUN,
};

/** What a gate works with. */
export interface GateContext {
  clock: Clock;
  events: Events;
  memoryBytesMax(): number;
  save(plan: Plan): Promise<void>;
}

const TICK_MS = 250;
/** A crash forgets at most this much of a session's progress towards its end criteria. */
const SAVE_EVERY_MS = 10_000;

/** Carries out the plan for one target. */
export class TargetGate implements Gate {
  readonly #pacer: Pacer;
  readonly #listeners = new Set<() => void>();
  readonly #backlogs = new Set<() => { bytes: number; empty: boolean }>();
  #plan: Plan;
  #state: Gate["state"] = "scheduled";
  #sentBytes = 0;
  #steppedAt = 0;
  #savedAt = 0;
  #closed = false;
  /** Changes and saves take turns, so that the stored plan is never older than an acknowledged one. */
  readonly #turn = new Limiter();
  #cancelTick = (): void => {};

  constructor(readonly target: string, plan: Plan, private readonly context: GateContext) {
    this.#pacer = new Pacer(context.clock);
    this.#plan = plan;
    this.#adopt(plan);
  }

  get plan(): Plan {
    return this.#plan;
  }

  get state(): Gate["state"] {
    return this.#state;
  }

  get sliceBytes(): number {
    const bytesMax = this.#plan.scheduleEnabled ? this.#plan.schedule.end?.bytes : undefined;
    return Math.min(this.#pacer.sliceBytes, bytesMax ?? Infinity);
  }

  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  addBacklog(backlog: () => { bytes: number; empty: boolean }): () => void {
    this.#backlogs.add(backlog);
    return () => this.#backlogs.delete(backlog);
  }

  async admit(bytes: number, signal: AbortSignal): Promise<void> {
    await this.#pacer.admit(bytes, signal);
    const { scheduleEnabled, schedule, run } = this.#plan;
    if (!scheduleEnabled || !run.session || this.#state !== "sending") return;
    this.#sentBytes += bytes;
    if (run.session.bytes + this.#sentBytes >= (schedule.end?.bytes ?? Infinity)) this.#step();
  }

  /** Stores a change to the plan and then follows it. If `edit` throws or the store fails, nothing changes. */
  change(edit: (plan: Plan) => Partial<Plan>): Promise<void> {
    return this.#turn.run(async () => {
      const changes = edit(this.#plan);
      await this.context.save({ ...this.#plan, ...changes });
      this.#adopt({ ...this.#plan, ...changes });
    });
  }

  /** Stops the schedule's timer and stores its progress. */
  async close(): Promise<void> {
    this.#step();
    this.#closed = true;
    this.#cancelTick();
    if (this.#plan.scheduleEnabled) this.#saveProgress();
    await this.#turn.run(() => {});
  }

  #adopt(plan: Plan): void {
    if (plan.run !== this.#plan.run || plan.scheduleEnabled !== this.#plan.scheduleEnabled) {
      this.#sentBytes = 0;
      this.#steppedAt = this.context.clock.steady();
    }
    this.#plan = plan;
    this.#pacer.setRate(plan.limit ? plan.limit.bytes / plan.limit.seconds : Infinity);
    this.#step();
  }

  #step(): void {
    if (this.#closed) return;
    this.#cancelTick();
    const { hold, scheduleEnabled } = this.#plan;
    let state: Gate["state"] = hold ?? "sending";
    if (scheduleEnabled && !hold) {
      if (!this.#stepSchedule()) state = "scheduled";
      this.#cancelTick = this.context.clock.after(TICK_MS, () => this.#step());
    }
    if (state === this.#state) return;
    this.#state = state;
    for (const listener of [...this.#listeners]) listener();
  }

  /** Returns whether the schedule lets data go. */
  #stepSchedule(): boolean {
    const { clock, events } = this.context;
    const steady = clock.steady();
    const backlogs = [...this.#backlogs].map((backlog) => backlog());
    // With no connection yet, as just after a restart, a session is neither used up nor found empty.
    const connected = backlogs.length > 0;
    const wasSending = connected && this.#state === "sending";
    const before = this.#plan.run;
    const { run, sending, reason } = step(this.#plan.schedule, before, {
      now: clock.now(),
      zone: clock.zone(),
      sent: { elapsedMs: wasSending ? steady - this.#steppedAt : 0, bytes: this.#sentBytes },
      backlog: {
        bytes: connected ? backlogs.reduce((sum, { bytes }) => sum + bytes, 0) : before.leftBytes,
        empty: connected && backlogs.every(({ empty }) => empty),
      },
      memoryBytesMax: this.context.memoryBytesMax(),
    });
    this.#plan = { ...this.#plan, run };
    this.#steppedAt = steady;
    this.#sentBytes = 0;
    if (sending && this.#state !== "sending") {
      const why = reason ?? "a session is under way";
      events.emit(TRANSMISSION_EVENTS.scheduleStarted, `The schedule for ${this.target} sends: ${why}`);
    } else if (!sending && this.#state === "sending") {
      const why = reason ?? (run.session ? "the window is closed" : "no start criterion is met");
      events.emit(TRANSMISSION_EVENTS.scheduleEnded, `The schedule for ${this.target} waits: ${why}`);
    }
    if (reason || (wasSending && steady - this.#savedAt >= SAVE_EVERY_MS)) this.#saveProgress();
    return sending;
  }

  #saveProgress(): void {
    this.#savedAt = this.context.clock.steady();
    this.#turn.run(() => this.context.save(this.#plan)).catch((error) =>
      this.context.events.emit(
        TRANSMISSION_EVENTS.notSaved,
        `Cannot save the progress of the schedule for ${this.target}: ${messageOf(error)}. ` +
          "A restart may repeat its last start",
      )
    );
  }
}
