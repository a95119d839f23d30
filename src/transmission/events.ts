import type { EventKind } from "../events/event.ts";

/** What transmission control reports. */
export const TRANSMISSION_EVENTS = {
  started: { id: 6000, severity: "info", meaning: "An operator started or resumed transmission to a target" },
  held: { id: 6001, severity: "warning", meaning: "Transmission to a target is stopped or paused" },
  limitChanged: { id: 6002, severity: "info", meaning: "A bandwidth limit was set or lifted" },
  scheduleChanged: { id: 6003, severity: "info", meaning: "A transmission schedule was changed" },
  scheduleStarted: { id: 6004, severity: "info", meaning: "A schedule started sending" },
  scheduleEnded: { id: 6005, severity: "info", meaning: "A schedule ended sending" },
  notSaved: { id: 6006, severity: "error", meaning: "The progress of a schedule could not be saved" },
} as const satisfies Record<string, EventKind>;
