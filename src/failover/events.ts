import type { EventKind, Events } from "../events/event.ts";

/** The events of monitors, failover and failback. */
export const FAILOVER_EVENTS = {
  monitorStarted: { id: 5000, severity: "info", meaning: "A monitor was started" },
  monitorStopped: { id: 5001, severity: "info", meaning: "A monitor was stopped" },
  addressFailed: { id: 5002, severity: "warning", meaning: "A monitored address was silent for its timeout" },
  addressAnswers: { id: 5003, severity: "info", meaning: "A failed address answers again" },
  sourceStopped: {
    id: 5004,
    severity: "warning",
    meaning: "The source machine answers, but its `sm` does not. This causes no failover",
  },
  sourceRuns: { id: 5005, severity: "info", meaning: "The source's `sm` runs again" },
  monitorTrouble: { id: 5006, severity: "error", meaning: "A monitor cannot do part of its work" },
  interventionRequired: { id: 5010, severity: "error", meaning: "The source failed; FAILOVER is awaited" },
  failoverBlocked: { id: 5011, severity: "error", meaning: "The source failed, but failing over is unsafe" },
  failoverStarted: { id: 5012, severity: "warning", meaning: "A failover began" },
  failoverDone: { id: 5013, severity: "warning", meaning: "The target now stands in for the source" },
  failoverUndone: { id: 5014, severity: "error", meaning: "A failover could not finish and was undone" },
  failbackStarted: { id: 5015, severity: "info", meaning: "A failback began" },
  failbackDone: { id: 5016, severity: "info", meaning: "The target no longer stands in for the source" },
  resumed: { id: 5017, severity: "warning", meaning: "An interrupted failover or failback is taken up" },
  stepFailed: { id: 5018, severity: "error", meaning: "A script, the name or the shares failed to move" },
  stepSkipped: { id: 5019, severity: "warning", meaning: "A failover went on without a check or a share" },
  scriptEnded: { id: 5020, severity: "info", meaning: "A failover or failback script ended well" },
  scriptOutput: { id: 5021, severity: "info", meaning: "A line that such a script wrote" },
  failedOver: { id: 5030, severity: "error", meaning: "This source learned that its target has taken over" },
  addressGivenUp: { id: 5031, severity: "warning", meaning: "This source removed one of its addresses" },
  addressRegained: { id: 5032, severity: "info", meaning: "This source has one of its addresses back" },
  leaseHeld: { id: 5033, severity: "info", meaning: "This source holds an address on the witness's lease" },
  guardTrouble: {
    id: 5034,
    severity: "error",
    meaning: "This source cannot renew a lease, or cannot add or remove an address",
  },
  checkInFailed: { id: 5035, severity: "warning", meaning: "This source cannot reach a target's monitor" },
} as const satisfies Record<string, EventKind>;

/** A condition that is checked often and reported only when it changes. */
export class Alert {
  #message: string | null = null;

  constructor(private readonly events: Events) {}

  /** What is wrong now, or null. */
  get message(): string | null {
    return this.#message;
  }

  /** Emits the event, unless it is the one that stands. */
  raise(kind: EventKind, message: string): void {
    if (message !== this.#message) this.events.emit(kind, message);
    this.#message = message;
  }

  /** Ends the condition, so that its return is reported. */
  clear(): void {
    this.#message = null;
  }
}
