import type { EventKind } from "../events/event.ts";

/** What restores report. */
export const RESTORE_EVENTS = {
  started: { id: 2040, severity: "info", meaning: "A restore started" },
  ended: { id: 2041, severity: "info", meaning: "A restore brought back all that it was to" },
  failed: { id: 2042, severity: "error", meaning: "A restore, or one of its files, failed" },
  orphans: { id: 2043, severity: "info", meaning: "What a restore did, or would do, with orphans" },
} as const satisfies Record<string, EventKind>;
