import { z } from "zod";

const program = z.object({ path: z.string().min(1).max(4096), args: z.array(z.string().max(4096)).max(256) });

/** Programs that run in line with the data, at up to four points on its way. */
export const taskSchema = z.object({
  id: z.string().max(64).optional().describe("Tells apart tasks that have the same job name"),
  job: z.string().min(1).max(255),
  onQueue: program.optional(),
  onTransmit: program.optional(),
  onReceive: program.optional(),
  onExecute: program.optional(),
  timeoutMs: z.number().int().nonnegative().nullable().describe("How long the stream waits; null is forever"),
  interact: z.boolean(),
});

/** Programs that run in line with the data, at up to four points on its way. */
export type Task = z.infer<typeof taskSchema>;

/** The points at which a task can run a program. */
export type TaskPoint = "onQueue" | "onTransmit" | "onReceive" | "onExecute";

/**
 * Runs a task's program for one point, if it has one, and resolves when the stream may go on: the program
 * has ended, its timeout has passed or the signal has fired. Never rejects; the event log has the outcome.
 */
export type RunTask = (task: Task, point: TaskPoint, signal?: AbortSignal) => Promise<void>;
