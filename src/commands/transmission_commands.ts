import type { z } from "zod";
import { describeLimit, describeSchedule } from "../transmission/status.ts";
import type { Arguments } from "./arguments.ts";
import type { Command, Family } from "./command.ts";
import type { Route } from "./route.ts";
import * as routes from "./transmission_routes.ts";

const STATES = {
  sending: "sending",
  paused: "paused",
  stopped: "stopped",
  scheduled: "waiting for its schedule",
};

const SHOW = {
  state: ({ target, state }) => `Transmission to ${target}: ${STATES[state]}`,
  limit: ({ target, limit }) => `Bandwidth limit for ${target}: ${describeLimit(limit)}`,
  schedule: ({ target, schedule }) => `Schedule for ${target}: ${describeSchedule(schedule)}`,
} satisfies Record<string, (reply: routes.TransmissionReply) => string>;

/** A command that calls one route for its target, and prints what that has changed. */
function command<Request extends z.ZodObject>(
  { shows, fields, ...declaration }: Pick<Command, "name" | "syntax" | "help"> & {
    route: Route<Request, z.ZodType<routes.TransmissionReply, routes.TransmissionReply>>;
    shows: keyof typeof SHOW;
    fields?(args: Arguments): Omit<z.input<Request>, "target">;
  },
): Command {
  return {
    ...declaration,
    on: "source",
    async run({ args, call, print, session }): Promise<void> {
      const request = { ...fields?.(args), target: await session.targetAddress(args.optionalText("target")) };
      const reply = await call(declaration.route, request as z.input<Request>);
      const unused = reply.connections.length === 0 ? " (no connection goes to that name yet)" : "";
      print(SHOW[shows](reply) + unused);
    },
  };
}

/** TRANSMISSION, LIMIT BANDWIDTH and SCHEDULE. */
export const TRANSMISSION_COMMANDS: Family = {
  title: "Transmission",
  notes: [
    "Holds, limits and schedules belong to the current source, apply to all of its connections to that " +
    "target, and last across restarts. They may be set before CONNECT. See [Transmission](transmission.md).",
  ],
  commands: [
    command({
      syntax: "TRANSMISSION START [target]",
      help:
        "Ends a stop or a pause. With a schedule enabled, it also starts sending now, within the window†.",
      route: routes.startTransmission,
      shows: "state",
    }),
    command({
      syntax: "TRANSMISSION STOP [target]",
      help: "Stops sending and drops the link. The source queues its changes.",
      route: routes.stopTransmission,
      shows: "state",
    }),
    command({
      syntax: "TRANSMISSION PAUSE [target]",
      help: "Stops sending and keeps the link. The source queues its changes.",
      route: routes.pauseTransmission,
      shows: "state",
    }),
    command({
      syntax: "TRANSMISSION RESUME [target]",
      help: "Ends a pause or a stop. An enabled schedule goes on where it stood.",
      route: routes.resumeTransmission,
      shows: "state",
    }),
    command({
      syntax: "LIMIT BANDWIDTH <bytes>, <seconds> [TO <target>]",
      help: "Sends at most that many bytes an interval, spread evenly over it. 0 lifts the limit†.",
      route: routes.limitBandwidth,
      shows: "limit",
      fields: (args) => ({ bytes: args.integer("bytes"), seconds: args.integer("seconds") }),
    }),
    command({
      name: "SCHEDULE START",
      syntax: "SCHEDULE <target> START [STARTTIME = <date> [time]] [MEMLIMIT = <percent>] " +
        "[QUEUESIZE = <bytes>] [EVERY <n> <unit>]",
      help:
        "Sets what starts sending. Any criterion that is met will do, and sending lasts until the queue " +
        "is empty or an end criterion is met. MEMLIMIT is a percentage of QMemoryBufferMax.",
      route: routes.setScheduleStart,
      shows: "schedule",
      fields: (args) => ({
        startTime: args.has("date")
          ? `${args.date()} ${args.has("time") ? args.time() : "00:00"}`
          : undefined,
        memoryPercent: args.optionalInteger("percent"),
        queueBytes: args.optionalInteger("bytes"),
        everySeconds: args.after("EVERY")?.seconds(),
      }),
    }),
    command({
      name: "SCHEDULE END",
      syntax: "SCHEDULE <target> END [DURATION = <n> <unit>] [BYTES = <bytes>]",
      help: "Sets what ends sending before the queue is empty.",
      route: routes.setScheduleEnd,
      shows: "schedule",
      fields: (args) => ({
        durationSeconds: args.after("DURATION")?.seconds(),
        bytes: args.optionalInteger("bytes"),
      }),
    }),
    command({
      name: "SCHEDULE WINDOW",
      syntax: "SCHEDULE <target> WINDOW <hh:mm> TO <hh:mm>",
      help: "Bounds the other criteria to these hours, which may span midnight. Alone, it sends throughout†.",
      route: routes.setScheduleWindow,
      shows: "schedule",
      fields: (args) => ({ from: args.after("WINDOW")!.time("hh:mm"), to: args.after("TO")!.time("hh:mm") }),
    }),
    command({
      name: "SCHEDULE ENABLE",
      syntax: "SCHEDULE <target> ENABLE",
      help: "Puts the schedule into effect. Until then it holds nothing back.",
      route: routes.enableSchedule,
      shows: "schedule",
    }),
    command({
      name: "SCHEDULE DISABLE",
      syntax: "SCHEDULE <target> DISABLE",
      help: "Sends at all times again, and keeps the schedule's values.",
      route: routes.disableSchedule,
      shows: "schedule",
    }),
    command({
      name: "SCHEDULE CLEAR",
      syntax: "SCHEDULE <target> CLEAR",
      help: "Sends at all times again, and forgets the schedule.",
      route: routes.clearSchedule,
      shows: "schedule",
    }),
  ],
};
