import type { EventKind } from "../events/event.ts";

/** What the machine that holds orphans reports. */
export const ORPHAN_EVENTS = {
  removed: { id: 3040, severity: "info", meaning: "An orphan was deleted or moved (LogAllOrphans)" },
  failed: { id: 3041, severity: "error", meaning: "An orphan could not be deleted or moved" },
} as const satisfies Record<string, EventKind>;
