import type { EventKind } from "../events/event.ts";

/** What the queue and ordered capture report. */
export const QUEUE_EVENTS = {
  filling: { id: 4000, severity: "warning", meaning: "The queue is fuller than QueueSizeAlertThreshold" },
  eased: { id: 4001, severity: "info", meaning: "The queue is below QueueSizeAlertThreshold again" },
  full: { id: 4002, severity: "error", meaning: "The queue was full, so a connection needs a remirror" },
  corrupt: {
    id: 4003,
    severity: "error",
    meaning: "A queue entry is damaged, so a connection needs a remirror",
  },
  reboot: {
    id: 4004,
    severity: "warning",
    meaning: "The queue did not outlast a boot, so a connection needs a remirror",
  },
  spilling: { id: 4005, severity: "info", meaning: "The queue has outgrown its memory and uses the disk" },
  failed: { id: 4006, severity: "error", meaning: "The queue could not tidy its files or save its state" },
  noDisk: {
    id: 4007,
    severity: "error",
    meaning: "QJournalDir cannot be used, so changes are queued in memory only",
  },
  protected: { id: 4100, severity: "info", meaning: "A folder or device is under ordered capture" },
  unprotected: { id: 4101, severity: "warning", meaning: "Ordered capture of a folder or device has ended" },
  captureDied: {
    id: 4102,
    severity: "error",
    meaning: "A capture process died, so a connection needs a remirror",
  },
} as const satisfies Record<string, EventKind>;
