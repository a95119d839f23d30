import type { EventKind } from "../events/event.ts";

/** What the target module reports. */
export const TARGET_EVENTS = {
  granted: { id: 3000, severity: "info", meaning: "A source was given the right to write some paths" },
  linked: { id: 3001, severity: "info", meaning: "A source's link came up" },
  unlinked: { id: 3002, severity: "warning", meaning: "A source's link ended" },
  refused: { id: 3003, severity: "warning", meaning: "A link to the data port was refused" },
  released: { id: 3004, severity: "info", meaning: "A connection was ended; the replica stays" },
  heldUp: { id: 3010, severity: "error", meaning: "Changes cannot be applied for now, and are kept" },
  flowing: { id: 3011, severity: "info", meaning: "Changes are being applied again" },
  diverged: {
    id: 3012,
    severity: "error",
    meaning: "A replica is not what its journal expects, and needs a remirror",
  },
  paused: { id: 3020, severity: "info", meaning: "A replica is held still" },
  resumed: { id: 3021, severity: "info", meaning: "A replica is no longer held still" },
  fenced: {
    id: 3022,
    severity: "warning",
    meaning: "A replica is restore required, and takes no writes from its source",
  },
  unfenced: { id: 3023, severity: "info", meaning: "A replica is no longer restore required" },
  restored: { id: 3024, severity: "info", meaning: "A replica was restored to a source" },
  heartbeat: { id: 3030, severity: "info", meaning: "A heartbeat went to or came from a source (HBTrace)" },
} as const satisfies Record<string, EventKind>;
