import type { EventKind } from "../events/event.ts";

/** What login reports. */
export const LOGIN_EVENTS = {
  loggedIn: {
    id: 1200,
    severity: "info",
    meaning: "A token or account was accepted. Logged once in ten minutes for each caller and address",
  },
  failed: {
    id: 1201,
    severity: "warning",
    meaning:
      "A login failed. Of a run of failures from one address, the first five and every hundredth are logged",
  },
} as const satisfies Record<string, EventKind>;
