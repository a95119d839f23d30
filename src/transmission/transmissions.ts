import { SmError } from "../errors/sm_error.ts";
import type { Events } from "../events/event.ts";
import type { Store } from "../store/store.ts";
import { type Clock, systemClock } from "../time/clock.ts";
import { TRANSMISSION_EVENTS } from "./events.ts";
import type { Gate } from "./gate.ts";
import { type EndCriteria, NEW_RUN, type StartCriteria, withSession } from "./schedule.ts";
import { describeLimit, describeSchedule, statusOf, type TransmissionStatus } from "./status.ts";
import { OPEN_PLAN, type Plan, TargetGate } from "./target_gate.ts";
import type { Window } from "./window.ts";

/** What transmission control needs of a server. */
export interface TransmissionParts {
  store: Store;
  settings: { get(name: "QMemoryBufferMax"): number };
  events: Events;
  clock?: Clock;
}

/** One SCHEDULE command. Each form replaces what the same form set before. */
export type ScheduleChange =
  | { start: Omit<StartCriteria, "setAt"> }
  | { end: EndCriteria }
  | { window: Window }
  | "enable"
  | "disable"
  | "clear";

const MB = 1024 * 1024;

function editSchedule(target: string, plan: Plan, change: ScheduleChange, now: number): Partial<Plan> {
  const { schedule, run } = plan;
  if (change === "clear") return { schedule: {}, scheduleEnabled: false, run: NEW_RUN };
  if (change === "disable") return { scheduleEnabled: false, run: { ...run, session: null, opening: null } };
  if (change === "enable") {
    if (Object.keys(schedule).length > 0) return { scheduleEnabled: true };
    throw new SmError("conflict", `${target} has no schedule. Set one with SCHEDULE START, END or WINDOW`);
  }
  if ("start" in change) {
    if (Object.values(change.start).every((value) => value === undefined)) {
      throw new SmError("badParameter", "SCHEDULE START needs STARTTIME, MEMLIMIT, QUEUESIZE or EVERY");
    }
    return { schedule: { ...schedule, start: { ...change.start, setAt: now } }, run: NEW_RUN };
  }
  if ("end" in change && Object.values(change.end).every((value) => value === undefined)) {
    throw new SmError("badParameter", "SCHEDULE END needs DURATION or BYTES");
  }
  if ("window" in change && change.window.from === change.window.to) {
    const { from, to } = change.window;
    throw new SmError("badParameter", `The window ${from} to ${to} is empty. Give two different times`);
  }
  return { schedule: { ...schedule, ...change } };
}

/** Holds, limits and schedules for each target, by its `host:port` or `TDU`. None needs a connection. */
export class Transmissions {
  readonly #gates = new Map<string, TargetGate>();
  readonly #clock: Clock;

  constructor(private readonly parts: TransmissionParts, plans: Map<string, Plan>) {
    this.#clock = parts.clock ?? systemClock;
    for (const [target, plan] of plans) {
      this.#gate(target, plan);
      if (plan.hold) this.#reportHold(target, plan.hold, "is still");
    }
  }

  /** The gate that all connections to a target share. */
  gate(target: string): Gate {
    return this.#gate(target);
  }

  /** What holds for a target now. */
  status(target: string): TransmissionStatus {
    const { plan, state } = this.#gates.get(target) ?? { plan: OPEN_PLAN, state: "sending" };
    return statusOf(target, state, plan, this.#clock);
  }

  /** Stops or pauses until `start` or `resume`, whatever the schedule says. */
  async hold(target: string, hold: "stopped" | "paused"): Promise<void> {
    await this.#gate(target).change(() => ({ hold }));
    this.#reportHold(target, hold);
  }

  /** Lifts a hold. For an enabled schedule it also counts as a start criterion that is met. */
  async start(target: string): Promise<void> {
    await this.#gate(target).change(({ run, scheduleEnabled }) => ({
      hold: null,
      run: scheduleEnabled ? withSession(run) : run,
    }));
    this.parts.events.emit(TRANSMISSION_EVENTS.started, `Transmission to ${target} is started`);
  }

  /** Lifts a hold, and leaves a schedule where it stood. */
  async resume(target: string): Promise<void> {
    await this.#gate(target).change(() => ({ hold: null }));
    this.parts.events.emit(TRANSMISSION_EVENTS.started, `Transmission to ${target} is resumed`);
  }

  /** Spreads at most `bytes` evenly over every `seconds`. 0 for either lifts the limit. */
  async limit(target: string, bytes: number, seconds: number): Promise<void> {
    const limit = bytes === 0 || seconds === 0 ? null : { bytes, seconds };
    await this.#gate(target).change(() => ({ limit }));
    const message = `Bandwidth limit for ${target}: ${describeLimit(limit)}`;
    this.parts.events.emit(TRANSMISSION_EVENTS.limitChanged, message);
  }

  /** Changes the schedule. It holds nothing back until it is enabled. */
  async schedule(target: string, change: ScheduleChange): Promise<void> {
    await this.#gate(target).change((plan) => editSchedule(target, plan, change, this.#clock.now()));
    const message = `Schedule for ${target}: ${describeSchedule(this.status(target).schedule)}`;
    this.parts.events.emit(TRANSMISSION_EVENTS.scheduleChanged, message);
  }

  /** Call it after the source has closed and before the store does. */
  async close(): Promise<void> {
    await Promise.all([...this.#gates.values()].map((gate) => gate.close()));
  }

  #reportHold(target: string, hold: "stopped" | "paused", verb = "is"): void {
    const wayOut = hold === "paused" ? "RESUME" : "START";
    const message =
      `Transmission to ${target} ${verb} ${hold}. Changes are queued until TRANSMISSION ${wayOut}`;
    this.parts.events.emit(TRANSMISSION_EVENTS.held, message);
  }

  #gate(target: string, plan = OPEN_PLAN): TargetGate {
    const { store, settings, events } = this.parts;
    const gate = this.#gates.get(target) ?? new TargetGate(target, plan, {
      clock: this.#clock,
      events,
      memoryBytesMax: () => settings.get("QMemoryBufferMax") * MB,
      save: (changed) => store.table<Plan>("transmissions").put(target, changed),
    });
    this.#gates.set(target, gate);
    return gate;
  }
}

/** Takes up the stored holds, limits and schedules. */
export async function openTransmissions(parts: TransmissionParts): Promise<Transmissions> {
  return new Transmissions(parts, await parts.store.table<Plan>("transmissions").all());
}
