import type { EventKind } from "../events/event.ts";

/** What in-line tasks report. */
export const TASK_EVENTS = {
  queued: { id: 6100, severity: "info", meaning: "A task took its place in line with the data" },
  started: { id: 6101, severity: "info", meaning: "A task's program started" },
  output: { id: 6102, severity: "info", meaning: "A line that a task's program wrote" },
  succeeded: { id: 6103, severity: "info", meaning: "A task's program ended with status 0" },
  failed: { id: 6104, severity: "error", meaning: "A task's program failed or could not be started" },
  refused: { id: 6105, severity: "error", meaning: "A task was not run: EnableTaskCmdProcessing is 0" },
  overtaken: { id: 6106, severity: "warning", meaning: "Data went on before a task's program had ended" },
} as const satisfies Record<string, EventKind>;
