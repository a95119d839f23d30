import { z } from "zod";
import { SmError } from "../errors/sm_error.ts";
import { eventStream } from "../events/event_stream.ts";
import { metricsText } from "../overview/metrics.ts";
import { LAG_SECONDS_MAX, type Overview, overviewOf, overviewSchema } from "../overview/overview.ts";
import type { Server } from "../server/server.ts";
import type { Family } from "./command.ts";
import { route } from "./route.ts";

const after = z.number().int().nonnegative().optional().describe("Only events with a higher sequence number");

async function observe(server: Server, lagSecondsMax: number): Promise<Overview> {
  const { loaded, failover, transmissions, settings } = server;
  const statuses = await Promise.all(loaded.source ? server.source.list().map((each) => each.status()) : []);
  return overviewOf({
    connections: statuses.map((status) => ({
      ...status,
      transmission: transmissions.status(status.target).state,
    })),
    restores: loaded.source ? server.source.restores.list() : [],
    replicas: loaded.target ? server.target.list() : [],
    monitors: failover.monitors.list().map(failover.status),
    watchers: failover.guard.list(),
    unloaded: Object.entries(loaded).filter(([, isLoaded]) => !isLoaded).map(([module]) => module),
    refreshSeconds: settings.get("UpdateInterval"),
  }, lagSecondsMax);
}

/** What the console and `sm status` show. */
export const getOverview = route({
  method: "GET",
  path: "/v1/status",
  summary: "Tell whether the data is safe, with every connection, replica and monitor",
  access: "monitor",
  request: z.object({
    maxLagSeconds: z.number().int().nonnegative().default(LAG_SECONDS_MAX).describe("More lag is a warning"),
  }),
  response: overviewSchema,
  handle: (server, { maxLagSeconds }) => observe(server, maxLagSeconds),
});

const getMetrics = route({
  method: "GET",
  path: "/metrics",
  summary: "Read the metrics, for Prometheus",
  access: "monitor",
  contentType: "text/plain; version=0.0.4; charset=utf-8",
  response: z.string(),
  handle: async (server) =>
    metricsText(await observe(server, LAG_SECONDS_MAX), {
      startedAt: server.startedAt,
      loaded: server.loaded,
      failedLogins: server.logins.failures,
      queue: server.queue.usage(),
    }),
});

const streamEvents = route({
  method: "GET",
  path: "/v1/events",
  summary: "Follow new events as server-sent events, or go on from Last-Event-ID",
  access: "monitor",
  request: z.object({ after }),
  contentType: "text/event-stream",
  response: z.string(),
  handle({ events, logins }, { after }, { signal, header, local }) {
    const lastSeen = header("last-event-id");
    if (lastSeen && !/^\d{1,15}$/.test(lastSeen)) {
      throw new SmError("badParameter", "Last-Event-ID must be the sequence number of an event.");
    }
    const latest = events.recent().at(-1)?.sequence ?? 0;
    // A number from beyond the log, as after a change of the clock, must not silence the stream.
    const from = Math.min(latest, lastSeen ? Number(lastSeen) : after ?? latest);
    return eventStream(
      events,
      from,
      signal,
      async () => local || !await logins.isRevoked(header("authorization")),
    );
  },
});

const listEvents = route({
  method: "GET",
  path: "/v1/events/recent",
  summary: "List the latest events, oldest first",
  access: "monitor",
  request: z.object({ after, limit: z.number().int().positive().default(100).describe("At most this many") }),
  response: z.array(z.object({
    sequence: z.number().int(),
    time: z.iso.datetime(),
    id: z.number().int(),
    severity: z.enum(["info", "warning", "error"]),
    message: z.string(),
  })),
  handle: ({ events }, { after = 0, limit }) =>
    events.recent().filter(({ sequence }) => sequence > after).slice(-limit),
});

/** The routes for watching a server, which no DTCL command owns. */
export const MONITORING_ROUTES: Family = {
  title: "Session",
  commands: [],
  routes: [getOverview, getMetrics, streamEvents, listEvents],
};
