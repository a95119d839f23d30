import type { ServerEvent } from "../events/event.ts";
import type { Clock } from "../time/clock.ts";

/** Events of one ID that were not mailed one by one. */
export interface HeldBack {
  count: number;
  last: ServerEvent;
}

/** How long mails are counted for, and so how often a summary can go out. */
export const PERIOD_MS = 15 * 60_000;
const MAILS_AN_ID_MAX = 5;
/** Counted for each severity, so that chatter cannot use up the mails that an error needs. */
const MAILS_A_SEVERITY_MAX = 20;

/** Limits how many events are mailed, and sums up the rest. An event that keeps coming is only summed up. */
export class FloodGuard {
  readonly #mailed = new Map<string | number, number>();
  readonly #held = new Map<number, HeldBack>();
  #cancelTimer: (() => void) | undefined;

  constructor(private readonly clock: Clock, private readonly summarize: (held: HeldBack[]) => void) {}

  /** Whether the event gets a mail of its own. If not, it will be in the next summary. */
  admit(event: ServerEvent): boolean {
    this.#beginPeriod();
    const ofId = this.#mailed.get(event.id) ?? 0;
    const ofSeverity = this.#mailed.get(event.severity) ?? 0;
    if (ofId < MAILS_AN_ID_MAX && ofSeverity < MAILS_A_SEVERITY_MAX) {
      this.#mailed.set(event.id, ofId + 1).set(event.severity, ofSeverity + 1);
      return true;
    }
    const count = (this.#held.get(event.id)?.count ?? 0) + 1;
    // Kept in the order of their last occurrence, so that a summary ends with how things stand.
    this.#held.delete(event.id);
    this.#held.set(event.id, { count, last: event });
    return false;
  }

  /** Sums up what is held back, and forgets all counts. */
  flush(): HeldBack[] {
    const held = [...this.#held.values()];
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    this.#held.clear();
    this.#mailed.clear();
    if (held.length > 0) this.summarize(held);
    return held;
  }

  #beginPeriod(): void {
    this.#cancelTimer ??= this.clock.after(PERIOD_MS, () => {
      for (const { last } of this.flush()) {
        this.#mailed.set(last.id, MAILS_AN_ID_MAX);
        this.#beginPeriod();
      }
    });
  }
}
