import type { EventKind } from "./event.ts";

/** What the event log reports of itself. */
export const LOG_EVENTS = {
  unwritable: {
    id: 1100,
    severity: "error",
    meaning:
      "The log file cannot be written. The server goes on, and events still reach stderr, mail and the API",
  },
  writableAgain: { id: 1101, severity: "info", meaning: "The log file is being written again" },
  unreadable: {
    id: 1102,
    severity: "warning",
    meaning: "The events of the previous run could not be read back",
  },
} as const satisfies Record<string, EventKind>;
