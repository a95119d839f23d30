import type { EventKind } from "../events/event.ts";

/** A set was saved. */
export const REPSET_SAVED: EventKind = { id: 2900, severity: "info", meaning: "A replication set was saved" };

/** A set was deleted. */
export const REPSET_DELETED: EventKind = {
  id: 2901,
  severity: "info",
  meaning: "A replication set was deleted",
};

/** A set was measured. */
export const REPSET_CALCULATED: EventKind = {
  id: 2902,
  severity: "info",
  meaning: "The size of a replication set was calculated",
};
