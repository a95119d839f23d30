import type { EventKind } from "../events/event.ts";

/** What the source module reports. */
export const SOURCE_EVENTS = {
  connected: { id: 2000, severity: "info", meaning: "A set was connected to a target" },
  disconnected: { id: 2001, severity: "info", meaning: "A connection was removed" },
  linked: { id: 2002, severity: "info", meaning: "A connection's link came up" },
  unlinked: { id: 2003, severity: "warning", meaning: "A connection's link is down or has stalled" },
  halted: { id: 2004, severity: "error", meaning: "A connection has halted to keep data safe" },
  targetHeldUp: { id: 2005, severity: "error", meaning: "A target cannot apply changes for now" },
  warning: { id: 2006, severity: "warning", meaning: "Something limits what a connection can promise" },
  heartbeat: { id: 2007, severity: "info", meaning: "A heartbeat went to or came from a target (HBTrace)" },
  mirrorStarted: { id: 2010, severity: "info", meaning: "A mirror started" },
  mirrorEnded: { id: 2011, severity: "info", meaning: "A mirror ended" },
  mirrorNeeded: {
    id: 2012,
    severity: "warning",
    meaning: "Changes may have been missed, so a remirror is needed",
  },
  controlled: {
    id: 2013,
    severity: "info",
    meaning: "A mirror or replication was paused, resumed, stopped or started",
  },
  massDelete: {
    id: 2014,
    severity: "warning",
    meaning: "An orphan that a mass delete would take, were it forced",
  },
  orphans: { id: 2015, severity: "info", meaning: "How many orphans a mirror or verify deleted or moved" },
  verified: { id: 2030, severity: "info", meaning: "A verify found no difference" },
  verifyDiffers: { id: 2031, severity: "warning", meaning: "A verify found differences" },
  verifyFailed: { id: 2032, severity: "error", meaning: "A verify could not be finished" },
  fileFailed: {
    id: 2020,
    severity: "error",
    meaning: "A file could not be read or written; the rest goes on",
  },
  rescan: {
    id: 2021,
    severity: "warning",
    meaning: "Change events were lost, so the set is being rescanned",
  },
} as const satisfies Record<string, EventKind>;
