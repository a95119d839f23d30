import type { EventKind } from "../events/event.ts";

/** What statistics report. */
export const STATS_EVENTS = {
  started: { id: 6300, severity: "info", meaning: "Statistics are being logged to a file" },
  stopped: { id: 6301, severity: "info", meaning: "The statistics log was stopped" },
  notWritten: { id: 6302, severity: "error", meaning: "Statistics could not be written" },
} as const satisfies Record<string, EventKind>;
