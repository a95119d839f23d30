import { z } from "zod";
import { SmError } from "../errors/sm_error.ts";
import { mapSchema, repsetNameSchema } from "../repsets/repset_schemas.ts";
import { type ConnectionStatus, connectionStatusSchema } from "../source/connection_status.ts";
import type { ConnectionControl } from "../source/source_module.ts";
import { replicaStatusSchema } from "../target/target_module.ts";
import { transmissionStatusSchema } from "../transmission/status.ts";
import { route } from "./route.ts";
import { canonicalTarget, connectionsTo, knownTarget, targetRequest } from "./target_names.ts";
import { authorizeOn, targetAccessSchema } from "./target_trust.ts";

/** Names one connection. */
export const connectionRequest = z.object({
  id: z.number({ error: "a connection's ID is a whole number; CONID LIST shows them" }).int(),
});

const statusList = z.array(connectionStatusSchema);

function statusesOf(connections: ConnectionControl[]): Promise<ConnectionStatus[]> {
  return Promise.all(connections.map((connection) => connection.status()));
}

/** CONNECT. */
export const connect = route({
  method: "POST",
  path: "/v1/connections",
  summary: "Connect a saved replication set to a target",
  access: "full",
  module: "source",
  slow: true,
  request: z.object({
    repset: repsetNameSchema,
    target: z.string().max(300).describe("host[:port] of the target's API, as the source reaches it, or TDU"),
    ...targetAccessSchema.shape,
    map: mapSchema.optional().describe("Where the set's paths go. Only the TDU needs none"),
    statisticsFile: z.string().min(1).max(4096).optional()
      .describe("For the TDU; relative to LogDir, and by default statistic.sts"),
    mirror: z.boolean().default(true),
    replicate: z.boolean().default(true),
    orphans: z.boolean().default(false),
    compression: z.number().int().min(0, "use a level from 0 to 3").max(3, "use a level from 0 to 3").default(
      0,
    ),
    clearRestoreRequired: z.boolean().default(false),
    force: z.boolean().default(false).describe(
      "A mass delete of orphans is meant, or sending what a failed restore left",
    ),
  }),
  response: connectionStatusSchema.extend({
    statisticsFile: z.string().optional().describe("Where the TDU's statistics go"),
  }),
  status: 201,
  async handle(
    server,
    { repset: name, target: typed, credentials, fingerprint, map, statisticsFile, ...options },
  ) {
    const machine = canonicalTarget(typed);
    if (map === undefined && machine !== "TDU") {
      throw new SmError(
        "badParameter",
        'The request lacks "map", such as {"kind": "base", "path": "/replicas"}',
      );
    }
    const target = machine === "TDU"
      ? "tdu"
      : { machine, authorize: authorizeOn(server, machine, { credentials, fingerprint }) };
    if (statisticsFile !== undefined && target !== "tdu") {
      throw new SmError(
        "badParameter",
        "Only the TDU takes a statisticsFile. For a real target, use STATSLOG",
      );
    }
    let path: string | undefined;
    const connection = await server.repsets.useSaved(name, async (repset) => {
      if (!repset.rules.some(({ include }) => include)) {
        throw new SmError(
          "conflict",
          `The saved set "${name}" includes nothing. Use REPSET RULE ADD, then REPSET SAVE`,
        );
      }
      if (target === "tdu") path = await server.statistics.tdu.prepare(statisticsFile);
      return server.source.connect({ repset, target, map: map ?? { kind: "exact" }, ...options });
    });
    if (path !== undefined) await server.statistics.tdu.record(connection.id, path);
    return { ...await connection.status(), statisticsFile: path };
  },
});

/** CONID LIST. */
export const listConnections = route({
  method: "GET",
  path: "/v1/connections",
  summary: "List the connections",
  access: "monitor",
  module: "source",
  response: statusList,
  handle: (server) => statusesOf(server.source.list()),
});

/** CONID. */
export const findConnection = route({
  method: "GET",
  path: "/v1/repsets/{name}/connections/{target}",
  summary: "Find the connection of a set to a target",
  access: "monitor",
  module: "source",
  request: targetRequest.extend({ name: repsetNameSchema }),
  response: connectionStatusSchema,
  handle(server, { name, target }) {
    const connection = connectionsTo(server, target).find(({ repset }) => repset === name);
    if (connection) return connection.status();
    throw new SmError(
      "notFound",
      `The set "${name}" is not connected to ${target}. CONID LIST shows the connections`,
    );
  },
});

/** STATUS CONNECT. */
export const getConnection = route({
  method: "GET",
  path: "/v1/connections/{id}",
  summary: "Read a connection's status",
  access: "monitor",
  module: "source",
  request: connectionRequest,
  response: connectionStatusSchema,
  handle: (server, { id }) => server.source.get(id).status(),
});

const heading = { id: true, repset: true, target: true, state: true, problem: true } as const;

/** STATUS MIRROR. */
export const getMirror = route({
  ...getConnection,
  path: "/v1/connections/{id}/mirror",
  summary: "Read the status of a connection's mirror",
  response: connectionStatusSchema.pick({
    ...heading,
    mirror: true,
    mirrorsStarted: true,
    failedFiles: true,
  }),
});

/** STATUS REPLICATE. */
export const getReplication = route({
  ...getConnection,
  path: "/v1/connections/{id}/replication",
  summary: "Read the status of a connection's replication",
  response: connectionStatusSchema.pick({
    ...heading,
    replication: true,
    capture: true,
    inSync: true,
    lagMs: true,
  }),
});

/** STATUS TARGET. */
export const getTargetStatus = route({
  method: "GET",
  path: "/v1/connections/{id}/replica",
  summary: "Ask a connection's target about its replica",
  access: "monitor",
  module: "source",
  request: connectionRequest,
  response: replicaStatusSchema,
  handle: (server, { id }) => server.source.get(id).targetStatus(),
});

/** STATUS TRANSMIT. */
export const getTransmission = route({
  method: "GET",
  path: "/v1/targets/{target}/transmission",
  summary: "Read how sending to a target stands",
  access: "monitor",
  module: "source",
  request: targetRequest,
  response: transmissionStatusSchema.extend({ connections: statusList }),
  async handle(server, { target }) {
    const connections = await statusesOf(connectionsTo(server, target));
    return { ...server.transmissions.status(knownTarget(server, target)), connections };
  },
});

/** DISCONNECT. */
export const disconnect = route({
  method: "DELETE",
  path: "/v1/connections/{id}",
  summary: "End a connection, leaving the replica as it is",
  access: "full",
  module: "source",
  request: connectionRequest,
  async handle(server, { id }) {
    await server.statistics.tdu.flush(id);
    await server.source.disconnect(id);
  },
});

/** What a target holds. */
export const listReplicas = route({
  method: "GET",
  path: "/v1/replicas",
  summary: "List the replicas that this server receives",
  access: "monitor",
  module: "target",
  request: z.object({ source: z.string().max(300).optional().describe("Only those of this machine") }),
  response: z.array(replicaStatusSchema),
  handle: (server, { source }) => server.target.list(source),
});
