import type { EventKind } from "../events/event.ts";

/** What e-mail notification reports. None of these is ever mailed: that could go round in a circle. */
export const EMAIL_EVENTS = {
  delayed: { id: 6200, severity: "warning", meaning: "A mail could not be sent and will be tried again" },
  lost: { id: 6201, severity: "error", meaning: "A mail was given up, or a recipient was refused" },
  changed: { id: 6202, severity: "info", meaning: "The e-mail configuration was changed" },
} as const satisfies Record<string, EventKind>;
