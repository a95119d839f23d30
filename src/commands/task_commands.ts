import { z } from "zod";
import { SmError } from "../errors/sm_error.ts";
import type { ConnectionControl } from "../source/source_module.ts";
import { checkTask, TARGET_POINTS, tasksAreOff } from "../tasks/preflight.ts";
import { type Task, taskSchema } from "../tasks/task.ts";
import type { Arguments } from "./arguments.ts";
import type { CommandContext, Family } from "./command.ts";
import { between, SECONDS_MAX } from "./ranges.ts";
import { route } from "./route.ts";
import { knownTarget, targetRequest } from "./target_names.ts";

/** A task is in order with one connection's data only, so among several the choice is never a guess. */
function chooseConnection(all: ConnectionControl[], target: string, id?: number, repset?: string) {
  const list = (some: ConnectionControl[]): string =>
    some.map((connection) => `${connection.id} (${connection.repset} to ${connection.target})`).join(", ");
  const fitting = all.filter((connection) =>
    connection.target === target && (id ?? connection.id) === connection.id
  );
  if (fitting.length === 0) {
    const wayOut = all.length > 0 ? `There are: ${list(all)}` : "CONNECT a set to it first";
    throw new SmError(
      "notFound",
      `There is no connection ${id === undefined ? "" : `${id} `}to ${target}. ${wayOut}`,
    );
  }
  const chosen = fitting.length > 1 ? fitting.filter((connection) => connection.repset === repset) : fitting;
  if (chosen.length === 1) return chosen[0];
  throw new SmError(
    "conflict",
    `Several connections go to ${target}: ${
      list(fitting)
    }. Choose one with REPSET USE <name>, or add CONID <id>`,
  );
}

const queueTask = route({
  method: "POST",
  path: "/v1/targets/{target}/tasks",
  summary: "Put a task in line with a connection's data",
  access: "full",
  module: "source",
  slow: true,
  request: targetRequest.extend(taskSchema.omit({ id: true, timeoutMs: true }).shape).extend({
    interact: z.boolean().default(false),
    timeoutSeconds: between(0, SECONDS_MAX, "seconds").nullable().default(null)
      .describe("How long the stream waits for each program; null is forever"),
    connection: z.number().int().optional().describe("Which of several connections to the target"),
    repset: z.string().optional().describe("Likewise, by its set"),
  }),
  response: z.object({
    connection: z.number().int(),
    problem: z.string().nullable().describe("How ONQUEUE failed. The task is queued all the same"),
  }),
  status: 202,
  async handle(server, { target, connection: id, repset, timeoutSeconds, ...rest }) {
    const { source, settings, tasks } = server;
    const task = { ...rest, timeoutMs: timeoutSeconds && timeoutSeconds * 1000 };
    const connection = chooseConnection(source.list(), knownTarget(server, target), id, repset);
    checkTask(task, settings.get("EnableTaskCmdProcessing") === 1);
    if (connection.target === "TDU" && TARGET_POINTS.some((point) => task[point])) {
      throw new SmError("badParameter", "The TDU runs no programs. Leave out ONRECEIVE and ONEXECUTE");
    }
    const problem = await tasks.queue(task, (placed) => connection.queueTask(placed), server.stopping);
    return { connection: connection.id, problem };
  },
});

function program(args: Arguments, keyword: string): Task["onQueue"] {
  const given = args.after(keyword);
  return given && { path: given.text("task"), args: given.optionalText("args")?.match(/[^ ]+/g) ?? [] };
}

const ASK_TARGET_MS = 3000;

/** Asks the target whether it runs tasks. If it cannot be asked, the task waits in the queue and it decides later. */
async function checkTarget({ args, session, signal }: CommandContext): Promise<void> {
  const target = args.text("target");
  const setting = { method: "GET", path: "/v1/settings/EnableTaskCmdProcessing" };
  const reply = await session.remote(target).call(setting, {}, { signal, timeoutMs: ASK_TARGET_MS })
    .catch(() => signal.throwIfAborted());
  if ((reply as { value: number } | undefined)?.value === 0) throw tasksAreOff(target);
}

/** QUEUETASK. */
export const TASK_COMMANDS: Family = {
  title: "Connections",
  commands: [{
    syntax: "QUEUETASK <job> TO <target> [ONQUEUE = <task> [args]] [ONTRANSMIT = <task> [args]] " +
      "[ONRECEIVE = <task> [args]] [ONEXECUTE = <task> [args]] [TIMEOUT = (<n> [<unit>] | FOREVER) | FOREVER] " +
      "[INTERACT|NOINTERACT] [CONID+ <id>]",
    help: "Runs programs in line with the data. The source runs ONQUEUE once the task is queued and " +
      "ONTRANSMIT just before sending it; the target runs ONRECEIVE on arrival, and ONEXECUTE when all earlier " +
      "changes and no later one are applied. The stream waits for each up to TIMEOUT (0: not at all; default " +
      "forever†). `args` is one quoted string, split on spaces, with no shell. Output goes to the log, and with " +
      "INTERACT to the server's console too†. The machine that runs a program needs EnableTaskCmdProcessing=1. " +
      "Of several connections to the target, it takes CONID's, else the current set's.",
    on: "source",
    route: queueTask,
    async run(context): Promise<void> {
      const { args, call, session, warn } = context;
      const request = {
        target: await session.targetAddress(args.text("target")),
        job: args.text("job"),
        onQueue: program(args, "ONQUEUE"),
        onTransmit: program(args, "ONTRANSMIT"),
        onReceive: program(args, "ONRECEIVE"),
        onExecute: program(args, "ONEXECUTE"),
        timeoutSeconds: args.has("n") ? args.seconds() : null,
        interact: args.flag("INTERACT"),
        connection: args.optionalInteger("id"),
        repset: session.repset,
      };
      if (TARGET_POINTS.some((point) => request[point])) await checkTarget(context);
      const { problem } = await call(queueTask, request);
      if (problem) warn(`${problem}. The task is queued all the same`);
    },
  }],
};
