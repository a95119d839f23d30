import { z } from "zod";
import type { Server } from "../server/server.ts";
import { transmissionStatusSchema } from "../transmission/status.ts";
import type { Transmissions } from "../transmission/transmissions.ts";
import { parseMoment } from "./moment.ts";
import { between, SECONDS_MAX } from "./ranges.ts";
import { type Route, route } from "./route.ts";
import { knownTarget, targetRequest } from "./target_names.ts";
import { showValue, toTime } from "./value.ts";

const seconds = between(1, SECONDS_MAX, "seconds");
const bytes = between(1, Number.MAX_SAFE_INTEGER, "bytes");

const reply = transmissionStatusSchema.extend({
  connections: z.array(z.number().int()).describe("The IDs of the connections that this applies to"),
});

/** What each transmission route answers. */
export type TransmissionReply = z.infer<typeof reply>;

function view(server: Server, target: string): TransmissionReply {
  const connections = server.source.list().filter((connection) => connection.target === target);
  return { ...server.transmissions.status(target), connections: connections.map(({ id }) => id) };
}

/** A route that changes something about one target and answers with how things then stand. */
function change<Request extends z.ZodObject & z.ZodType<{ target: string }>>(
  [method, path]: [Route["method"], string],
  summary: string,
  request: Request,
  act: (transmissions: Transmissions, target: string, request: z.output<Request>) => Promise<void>,
): Route<Request, typeof reply> {
  return route({
    method,
    path: `/v1/targets/{target}/${path}`,
    summary,
    access: "full",
    module: "source",
    request,
    response: reply,
    async handle(server, fields) {
      const target = knownTarget(server, fields.target);
      await act(server.transmissions, target, fields);
      return view(server, target);
    },
  });
}

/** TRANSMISSION START. */
export const startTransmission = change(
  ["POST", "transmission/start"],
  "Start sending to a target",
  targetRequest,
  (transmissions, target) => transmissions.start(target),
);

/** TRANSMISSION STOP. */
export const stopTransmission = change(
  ["POST", "transmission/stop"],
  "Stop sending to a target and drop the link",
  targetRequest,
  (transmissions, target) => transmissions.hold(target, "stopped"),
);

/** TRANSMISSION PAUSE. */
export const pauseTransmission = change(
  ["POST", "transmission/pause"],
  "Stop sending to a target and keep the link",
  targetRequest,
  (transmissions, target) => transmissions.hold(target, "paused"),
);

/** TRANSMISSION RESUME. */
export const resumeTransmission = change(
  ["POST", "transmission/resume"],
  "Go on sending to a target",
  targetRequest,
  (transmissions, target) => transmissions.resume(target),
);

/** LIMIT BANDWIDTH. */
export const limitBandwidth = change(
  ["PUT", "bandwidth"],
  "Limit the rate of sending to a target",
  targetRequest.extend({
    bytes: between(0, Number.MAX_SAFE_INTEGER, "bytes").describe("0 lifts the limit"),
    seconds: between(0, SECONDS_MAX, "seconds").default(1),
  }),
  (transmissions, target, request) => transmissions.limit(target, request.bytes, request.seconds),
);

/** SCHEDULE START. */
export const setScheduleStart = change(
  ["PUT", "schedule/start"],
  "Set what starts scheduled sending",
  targetRequest.extend({
    startTime: z.string().max(64).optional()
      .describe("`yyyy-mm-dd hh:mm` in the server's zone, or ISO 8601 with an offset"),
    memoryPercent: between(1, 100, "percent").optional(),
    queueBytes: bytes.optional(),
    everySeconds: seconds.optional(),
  }),
  (transmissions, target, { startTime, memoryPercent, queueBytes, everySeconds }) => {
    const at = startTime === undefined ? undefined : parseMoment(startTime).first;
    const everyMs = everySeconds && everySeconds * 1000;
    return transmissions.schedule(target, { start: { at, memoryPercent, queueBytes, everyMs } });
  },
);

/** SCHEDULE END. */
export const setScheduleEnd = change(
  ["PUT", "schedule/end"],
  "Set what ends scheduled sending",
  targetRequest.extend({ durationSeconds: seconds.optional(), bytes: bytes.optional() }),
  (transmissions, target, { durationSeconds, bytes }) =>
    transmissions.schedule(target, { end: { durationMs: durationSeconds && durationSeconds * 1000, bytes } }),
);

const timeOfDay = z.string().max(64).describe("hh:mm in the server's zone");

/** SCHEDULE WINDOW. */
export const setScheduleWindow = change(
  ["PUT", "schedule/window"],
  "Set the hours in which a schedule may send",
  targetRequest.extend({ from: timeOfDay, to: timeOfDay }),
  (transmissions, target, { from, to }) =>
    transmissions.schedule(target, { window: { from: showValue(toTime(from)), to: showValue(toTime(to)) } }),
);

/** SCHEDULE ENABLE. */
export const enableSchedule = change(
  ["POST", "schedule/enable"],
  "Follow a target's schedule",
  targetRequest,
  (transmissions, target) => transmissions.schedule(target, "enable"),
);

/** SCHEDULE DISABLE. */
export const disableSchedule = change(
  ["POST", "schedule/disable"],
  "Set a target's schedule aside",
  targetRequest,
  (transmissions, target) => transmissions.schedule(target, "disable"),
);

/** SCHEDULE CLEAR. */
export const clearSchedule = change(
  ["DELETE", "schedule"],
  "Delete a target's schedule",
  targetRequest,
  (transmissions, target) => transmissions.schedule(target, "clear"),
);
