import { accessSync, constants, statSync } from "node:fs";
import { join } from "node:path";
import { SmError } from "../errors/sm_error.ts";
import type { Task } from "./task.ts";

/** The points at which the source runs a program. */
export const SOURCE_POINTS = ["onQueue", "onTransmit"] as const;

/** The points at which the target runs a program. */
export const TARGET_POINTS = ["onReceive", "onExecute"] as const;

/** The error for a task that a machine would refuse to run. */
export function tasksAreOff(machine: string): SmError {
  return new SmError("conflict", `Tasks are off on ${machine}. SET EnableTaskCmdProcessing=1 there first`);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Throws for whatever the source can tell will go wrong with a task, before any of it is queued. */
export function checkTask(task: Task, enabledHere: boolean): void {
  const points = [...SOURCE_POINTS, ...TARGET_POINTS].filter((point) => task[point]);
  if (points.length === 0) {
    throw new SmError("badParameter", "A task needs ONQUEUE, ONTRANSMIT, ONRECEIVE or ONEXECUTE");
  }
  for (const point of points) {
    const { path, args } = task[point]!;
    const refuse = (why: string): SmError =>
      new SmError("badParameter", `${point.toUpperCase()} cannot run ${JSON.stringify(path)}: ${why}`);
    if ([path, ...args].some((text) => text.includes("\0"))) throw refuse("remove the NUL character");
    if (path.indexOf("/") > 0) throw refuse("give an absolute path, or a name on the server's PATH");
    if (point === "onReceive" || point === "onExecute") continue;
    if (!enabledHere) throw tasksAreOff("the source");
    const folders = path.startsWith("/") ? ["/"] : Deno.env.get("PATH")?.split(":") ?? [];
    if (!folders.some((folder) => isExecutable(join(folder, path)))) {
      throw refuse(
        "the source has no such executable file. Check its path and mode; arguments go in a second string",
      );
    }
  }
}
