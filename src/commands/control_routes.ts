import { z } from "zod";
import { SmError } from "../errors/sm_error.ts";
import { connectionStatusSchema } from "../source/connection_status.ts";
import type { ConnectionControl } from "../source/source_module.ts";
import { connectionRequest } from "./connection_routes.ts";
import { type Route, route } from "./route.ts";

/** A route that acts on one connection and answers with its status. */
export type ConnectionRoute<Request extends z.ZodObject = typeof connectionRequest> = Route<
  Request,
  typeof connectionStatusSchema
>;

/** A route under one connection that acts on it. */
export function control<Request extends z.ZodObject & z.ZodType<{ id: number }>>(
  [method, path]: [Route["method"], string],
  summary: string,
  request: Request,
  act: (connection: ConnectionControl, request: z.output<Request>) => Promise<void>,
): ConnectionRoute<Request> {
  return route({
    method,
    path: `/v1/connections/{id}/${path}`,
    summary,
    access: "full",
    module: "source",
    request,
    response: connectionStatusSchema,
    async handle(server, fields) {
      const connection = server.source.get(fields.id);
      await act(connection, fields);
      return connection.status();
    },
  });
}

/** MIRROR START. */
export const startMirror = route({
  ...control(
    ["POST", "mirror"],
    "Start a mirror",
    connectionRequest.extend({
      different: z.boolean().default(false).describe("Only files whose time or size differ"),
      newer: z.boolean().default(false).describe("Of those, only the ones that are newer on the source"),
      checksum: z.boolean().default(false).describe("Send only the blocks that differ"),
      orphans: z.boolean().optional(),
      calculate: z.boolean().optional().describe("Count the set, so that progress has a total"),
      clearRestoreRequired: z.boolean().default(false),
      force: z.boolean().default(false).describe("A mass delete, or a replaced root folder, is meant"),
    }),
    (connection, { id: _, ...options }) =>
      connection.startMirror({ ...options, different: options.different || options.newer }),
  ),
  status: 202,
});

/** MIRROR PAUSE. */
export const pauseMirror = control(
  ["POST", "mirror/pause"],
  "Pause a mirror",
  connectionRequest,
  (it) => it.pauseMirror(),
);

/** MIRROR RESUME. */
export const resumeMirror = control(
  ["POST", "mirror/resume"],
  "Resume a mirror",
  connectionRequest,
  (it) => it.resumeMirror(),
);

/** MIRROR STOP. */
export const stopMirror = control(
  ["DELETE", "mirror"],
  "Stop a mirror",
  connectionRequest,
  (it) => it.stopMirror(),
);

/** REPLICATION START. */
export const startReplication = control(
  ["PUT", "replication"],
  "Start replication",
  connectionRequest,
  (it) => it.startReplication(),
);

/** REPLICATION STOP. */
export const stopReplication = control(
  ["DELETE", "replication"],
  "Stop replication",
  connectionRequest,
  (it) => it.stopReplication(),
);

/** COMPRESSION SET. */
export const setCompressionLevel = control(
  ["PUT", "compression/level"],
  "Pick the level of compression",
  connectionRequest.extend({ level: z.literal([1, 2, 3], { error: "use 1, 2 or 3" }) }),
  (connection, { level }) => connection.setCompression({ level }),
);

/** COMPRESSION ENABLE. */
export const enableCompression = control(
  ["PUT", "compression"],
  "Turn compression on",
  connectionRequest,
  (it) => it.setCompression({ enabled: true }),
);

/** COMPRESSION DISABLE. */
export const disableCompression = control(
  ["DELETE", "compression"],
  "Turn compression off",
  connectionRequest,
  (it) => it.setCompression({ enabled: false }),
);

/** COMPRESSION LIST. */
export const listCompression = route({
  method: "GET",
  path: "/v1/compression",
  summary: "List each connection's compression",
  access: "monitor",
  module: "source",
  request: connectionRequest.partial(),
  response: z.array(connectionStatusSchema.pick({ id: true, repset: true, target: true, compression: true })),
  handle: ({ source }, { id }) =>
    Promise.all((id === undefined ? source.list() : [source.get(id)]).map((it) => it.status())),
});

/** The longest limit that a timer can keep. */
const TIMEOUT_SECONDS_MAX = 2_147_483;

/** The request field that bounds a wait. */
export const timeoutField = {
  timeoutSeconds: z.number().int().min(0).max(TIMEOUT_SECONDS_MAX).optional().describe(
    "Without it, the wait has no limit",
  ),
};

const waitRequest = connectionRequest.extend(timeoutField);

/** Waits, and resolves to whether that ended in time. */
export async function waitAtMost(
  timeoutSeconds: number | undefined,
  signal: AbortSignal,
  wait: (signal: AbortSignal) => Promise<unknown>,
): Promise<boolean> {
  const limit = new AbortController();
  const timer = timeoutSeconds === undefined
    ? undefined
    : setTimeout(() => limit.abort(), timeoutSeconds * 1000);
  try {
    await wait(AbortSignal.any([signal, limit.signal]));
    return true;
  } catch (error) {
    if (limit.signal.aborted) return false;
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

/** A route that waits for something on one connection, and answers with its status. */
export type WaitRoute = ConnectionRoute<typeof waitRequest>;

/** The route `/v1/connections/{id}/wait/<name>`. `what` completes "waiting for". */
export function waitRoute(
  name: string,
  what: string,
  wait: (connection: ConnectionControl, signal: AbortSignal) => Promise<unknown>,
): WaitRoute {
  return route({
    method: "GET",
    path: `/v1/connections/{id}/wait/${name}`,
    summary: `Wait for ${what}`,
    access: "monitor",
    module: "source",
    slow: true,
    request: waitRequest,
    response: connectionStatusSchema,
    async handle(server, { id, timeoutSeconds }, caller) {
      const connection = server.source.get(id);
      const inTime = await waitAtMost(timeoutSeconds, caller.signal, (signal) => wait(connection, signal));
      const status = await connection.status();
      if (inTime) return status;
      throw new SmError(
        "timedOut",
        `Timed out after ${timeoutSeconds} s of waiting for ${what}. Connection ${id} is in the state ` +
          `"${status.state}"${status.problem ? `: ${status.problem}` : ", and goes on"}`,
      );
    },
  });
}

/** WAITONMIRROR. */
export const waitOnMirror = waitRoute("mirror", "the mirror to end", (it, signal) => it.waitOnMirror(signal));

/** WAITONSYNC. */
export const waitOnSync = waitRoute("sync", "the replica to catch up", (it, signal) => it.waitOnSync(signal));
