import type { EventKind } from "../events/event.ts";

/** A source met a target's certificate for the first time. */
export const TARGET_PINNED: EventKind = {
  id: 2910,
  severity: "info",
  meaning: "A target's certificate was pinned on first contact",
};
