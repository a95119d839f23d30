import { z } from "zod";
import { canonicalMachine } from "../client/machine.ts";
import { SmError } from "../errors/sm_error.ts";
import { briefingSchema, CHECK_IN_PATH, checkInSchema } from "../failover/check_in.ts";
import { linuxHost, numberNics } from "../failover/host.ts";
import { monitorStatusSchema } from "../failover/monitor/monitor_status.ts";
import { namedMonitor, runnerOf } from "./monitor_routes.ts";
import { route } from "./route.ts";

const moving = {
  method: "POST",
  access: "full",
  module: "target",
  slow: true,
  response: monitorStatusSchema.extend({
    changed: z.boolean().describe("False if there was nothing left to do"),
    warnings: z.array(z.string()),
  }),
} as const;

/** NICLIST. */
export const listNics = route({
  method: "GET",
  path: "/v1/nics",
  summary: "List the network interfaces",
  access: "monitor",
  module: "target",
  response: z.array(z.object({
    number: z.number().int(),
    name: z.string(),
    mac: z.string().nullable(),
    running: z.boolean().describe("It is up and has a link"),
    addresses: z.array(z.object({ address: z.string(), prefix: z.number().int() })),
  })),
  handle: () => numberNics(linuxHost.nics()),
});

/** FAILOVER. */
export const failover = route({
  ...moving,
  path: "/v1/monitors/{name}/failover",
  summary: "Take over from a source",
  request: namedMonitor.extend({
    force: z.boolean().default(false).describe("Even if the source answers or the replica is not consistent"),
  }),
  async handle(server, { name, force }) {
    const runner = runnerOf(server, name);
    return { ...await runner.failover(force), ...server.failover.status(runner) };
  },
});

/** FAILBACK. */
export const failback = route({
  ...moving,
  path: "/v1/monitors/{name}/failback",
  summary: "Give a source its identity back",
  request: namedMonitor.extend({ remonitor: z.boolean().default(true).describe("Go on monitoring it") }),
  async handle(server, { name, remonitor }) {
    const runner = runnerOf(server, name);
    return { ...await runner.failback(remonitor), ...server.failover.status(runner) };
  },
});

/** MONITOR WATCHERS. */
export const listWatchers = route({
  method: "GET",
  path: "/v1/watchers",
  summary: "List the monitors that watch this source",
  access: "monitor",
  response: z.array(z.object({
    target: z.string(),
    monitor: z.string(),
    inContact: z.boolean(),
    failedOver: z.boolean(),
    addresses: z.array(z.string()),
    givenUp: z.array(z.string()),
    problem: z.string().nullable().describe("What needs attention, and the way out"),
  })),
  handle: (server) => server.failover.guard.list(),
});

/** MONITOR FORGET. */
export const forgetWatcher = route({
  method: "DELETE",
  path: "/v1/watchers/{target}",
  summary: "Forget a target that is gone for good, and take back the addresses",
  access: "full",
  request: z.object({ target: z.string().max(300) }),
  handle: (server, { target }) => server.failover.guard.forget(canonicalMachine(target)),
});

/** How a source learns of monitors and failovers. */
export const checkIn = route({
  method: "POST",
  path: CHECK_IN_PATH,
  summary: "Report to a target as one of its sources, and learn of its monitors",
  access: "full",
  request: checkInSchema,
  response: briefingSchema,
  handle(server, call, { signal, sourceId }) {
    if (sourceId === undefined) {
      throw new SmError("accessDenied", "Only a source can check in, with the token that CONNECT left it");
    }
    return server.failover.monitors.checkIn(sourceId, call, signal);
  },
});
