import type { EventKind } from "../events/event.ts";

/** What the server as a whole reports. */
export const SERVER_EVENTS = {
  started: { id: 1000, severity: "info", meaning: "The server is ready" },
  stopping: { id: 1001, severity: "info", meaning: "The server was told to stop" },
  stopped: { id: 1002, severity: "info", meaning: "The server stopped cleanly" },
  moduleLoaded: { id: 1003, severity: "info", meaning: "The source or target module was loaded" },
  moduleUnloaded: { id: 1004, severity: "warning", meaning: "The source or target module was unloaded" },
  certificate: { id: 1005, severity: "info", meaning: "The certificate in use, with its fingerprint" },
  certificateExpiring: {
    id: 1006,
    severity: "warning",
    meaning: "At start, the operator's certificate has expired or will within 30 days",
  },
  requestFailed: {
    id: 1007,
    severity: "error",
    meaning: "A request failed in a way that the server did not expect",
  },
  listenerFailed: { id: 1008, severity: "error", meaning: "The API could not accept a connection" },
  tooManySessions: {
    id: 1009,
    severity: "warning",
    meaning: "A connection to the API was refused: too many are open",
  },
  notRoot: {
    id: 1010,
    severity: "info",
    meaning: "The server runs without root, and says what it leaves out",
  },
} as const satisfies Record<string, EventKind>;
