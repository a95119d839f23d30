import { messageOf } from "../errors/sm_error.ts";
import type { EventKind, Events } from "../events/event.ts";
import { systemClock } from "../time/clock.ts";
import { TASK_EVENTS } from "./events.ts";
import { logOutput } from "./output.ts";
import type { RunTask, Task, TaskPoint } from "./task.ts";

/** Runs the tasks of one server. */
export interface TaskRunner extends RunTask {
  /**
   * Has `place` put the task in line, then runs ONQUEUE. In that order, ONQUEUE can restart an application
   * that was stopped for the task's sake. The task is not sent on before ONQUEUE is over. Resolves to
   * how ONQUEUE failed, or to null.
   */
  queue(task: Task, place: (task: Task) => Promise<void>, signal?: AbortSignal): Promise<string | null>;
}

/** What running tasks needs of a server. */
export interface TaskParts {
  settings: { get(name: "EnableTaskCmdProcessing"): number | boolean };
  events: Events;
}

/** Logs an event about one program. The words follow the names of its job and point. */
type Report = (kind: EventKind, words: string) => void;

/** Programs outlive their TIMEOUT, so without a bound they could pile up. */
const RUNNING_MAX = 64;
/** How long to wait for the last output of a program that has left a child holding its pipes. */
const OUTPUT_GRACE_MS = 250;

/** Waits for work, but no longer than a timeout or a signal. Returns whether the work ended. */
async function waitFor(work: Promise<unknown>, timeoutMs: number | null, signal?: AbortSignal) {
  if (signal?.aborted) return false;
  const { promise: givenUp, resolve } = Promise.withResolvers<boolean>();
  const giveUp = (): void => resolve(false);
  const cancel = timeoutMs === null ? undefined : systemClock.after(timeoutMs, giveUp);
  signal?.addEventListener("abort", giveUp);
  try {
    return await Promise.race([work.then(() => true), givenUp]);
  } finally {
    cancel?.();
    signal?.removeEventListener("abort", giveUp);
  }
}

/** Logs a program's output and how it ends. */
async function follow(child: Deno.ChildProcess, interact: boolean, report: Report) {
  const output = logOutput([child.stdout, child.stderr], (line) => {
    report(TASK_EVENTS.output, `: ${line}`);
    if (interact) console.log(line);
  }).catch((error) => report(TASK_EVENTS.failed, `: cannot read output: ${messageOf(error)}`));
  const { success, code, signal } = await child.status;
  await waitFor(output, OUTPUT_GRACE_MS);
  if (success) report(TASK_EVENTS.succeeded, ` ended with status 0`);
  else report(TASK_EVENTS.failed, ` failed with ${signal ?? `status ${code}`}`);
}

/** Makes the function that runs tasks' programs on this machine: as the server's user, with no shell. */
export function taskRunner({ settings, events }: TaskParts): TaskRunner {
  /** ONQUEUE of the tasks that are being queued, by ID. Each runs once, for whoever asks first. */
  const queueing = new Map<string | undefined, () => Promise<void>>();
  let running = 0;

  function spawn(task: Task, point: TaskPoint, report: Report): Deno.ChildProcess | undefined {
    const { path, args } = task[point]!;
    try {
      if (running >= RUNNING_MAX) throw new Error(`${RUNNING_MAX} earlier programs are still running`);
      const env = { SM_TASK_JOB: task.job, SM_TASK_POINT: point.toUpperCase() };
      const child = new Deno.Command(path, { args, env, stdin: "null", stdout: "piped", stderr: "piped" })
        .spawn();
      report(TASK_EVENTS.started, ` started ${JSON.stringify(path)} as process ${child.pid}`);
      return child;
    } catch (error) {
      report(TASK_EVENTS.failed, ` cannot start ${JSON.stringify(path)}: ${messageOf(error)}`);
    }
  }

  async function run(
    task: Task,
    point: TaskPoint,
    signal?: AbortSignal,
    onFailure?: (message: string) => void,
  ): Promise<void> {
    const onQueue = point === "onTransmit" ? queueing.get(task.id) : undefined;
    if (onQueue) await waitFor(onQueue(), null, signal);
    if (!task[point] || signal?.aborted) return;
    const label = `Task ${JSON.stringify(task.job)} ${point.toUpperCase()}`;
    if (!settings.get("EnableTaskCmdProcessing")) {
      const wayOut = "SET EnableTaskCmdProcessing=1 on this machine and queue it again";
      return events.emit(TASK_EVENTS.refused, `${label} was not run, because tasks are off. ${wayOut}`);
    }
    const report: Report = (kind, words) => {
      events.emit(kind, label + words);
      if (kind === TASK_EVENTS.failed) onFailure?.(label + words);
    };
    const child = spawn(task, point, report);
    if (!child) return;
    running++;
    const ended = follow(child, task.interact, report).finally(() => running--);
    if (task.timeoutMs !== 0 && !await waitFor(ended, task.timeoutMs, signal)) {
      const why = signal?.aborted ? "its connection has closed" : "its TIMEOUT is over, so data goes on";
      report(TASK_EVENTS.overtaken, ` is still running as process ${child.pid}, but ${why}`);
    }
    // Whatever still runs must not keep the server from exiting.
    child.unref();
  }

  async function queue(
    request: Task,
    place: (task: Task) => Promise<void>,
    signal?: AbortSignal,
  ): Promise<string | null> {
    const task = { ...request, id: crypto.randomUUID() };
    let started: Promise<void> | undefined;
    let problem: string | null = null;
    const onQueue = (): Promise<void> => {
      if (!started) events.emit(TASK_EVENTS.queued, `Task ${JSON.stringify(task.job)} is queued`);
      return started ??= run(task, "onQueue", signal, (message) => problem = message);
    };
    queueing.set(task.id, onQueue);
    try {
      await place(task);
      await onQueue();
      return problem;
    } finally {
      queueing.delete(task.id);
    }
  }

  return Object.assign(run, { queue });
}
