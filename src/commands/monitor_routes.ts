import { stat } from "node:fs/promises";
import { z } from "zod";
import { DEFAULT_PORT, parseMachine, showMachine } from "../client/machine.ts";
import { SmError } from "../errors/sm_error.ts";
import { FAILOVER_EVENTS } from "../failover/events.ts";
import { findNic, linuxHost, nearestNic } from "../failover/host.ts";
import { canonicalAddress, isGlobal, parseMonitoredAddress } from "../failover/ip_address.ts";
import * as edits from "../failover/monitor/edits.ts";
import { monitorOptionsSchema, SCRIPT_TYPES } from "../failover/monitor/monitor.ts";
import type { MonitorRunner } from "../failover/monitor/monitor_runner.ts";
import { type MonitorStatus, monitorStatusSchema } from "../failover/monitor/monitor_status.ts";
import { resolveHost } from "../failover/source_lookup.ts";
import { parseEndpoint } from "../failover/witness/endpoint.ts";
import { witnessConfigSchema } from "../failover/witness/witness.ts";
import type { Server } from "../server/server.ts";
import { systemClock } from "../time/clock.ts";
import { route } from "./route.ts";

const LEASE_S_DEFAULT = 10;

const machineSchema = z.string().max(300);
const seconds = z.number().int().min(1).max(86400);
const oneLine = z.string().min(1).max(1024).regex(/^\P{Cc}*$/u, "Must be one line");

/** The field that names a monitor. */
export const namedMonitor = z.object({
  name: machineSchema.describe("The monitor: its source, as `host[:port]`"),
});

const creation = namedMonitor.extend({
  machine: machineSchema.optional().describe("The source as the target reaches it, if not by `name`"),
});
const looking = { access: "monitor", module: "target" } as const;
// An edit waits for a failover that is under way.
const editing = { access: "full", module: "target", response: monitorStatusSchema, slow: true } as const;

/** The name of the monitor for any spelling of its source. */
export function monitorName(text: string): string {
  const { host, port = DEFAULT_PORT } = parseMachine(text);
  const bare = canonicalAddress(host) ?? host;
  return port === DEFAULT_PORT ? bare : showMachine({ host: bare, port });
}

/** The monitor that a request names. */
export function runnerOf(server: Server, name: string): MonitorRunner {
  return server.failover.monitors.get(monitorName(name));
}

async function edit(server: Server, name: string, change: edits.Edit): Promise<MonitorStatus> {
  const runner = runnerOf(server, name);
  await runner.edit(change);
  return server.failover.status(runner);
}

async function create(
  server: Server,
  { name, machine = name }: z.output<typeof creation>,
): Promise<MonitorRunner> {
  const { host, port = null } = parseMachine(machine);
  const source = { host, port, resolved: await resolveHost(systemClock, host) };
  return await server.failover.monitors.create(edits.newMonitor(monitorName(name), source, server.settings));
}

function move(
  server: Server,
  name: string,
  address: string,
  nic: string,
  timing: edits.Timing,
): Promise<MonitorStatus> {
  const runner = runnerOf(server, name);
  return edit(server, name, (monitor) => {
    // Failing one back would take the address from the other. Loopback addresses never move.
    const other = server.failover.monitors.list().find((each) =>
      each !== runner && isGlobal(address) &&
      each.current.addresses.some((entry) => entry.address === address)
    );
    if (other) {
      throw new SmError(
        "conflict",
        `The monitor ${other.current.name} has ${address}. MONITOR REMOVE it there`,
      );
    }
    return edits.putAddress(address, nic, timing)(monitor);
  });
}

async function start(server: Server, name: string): Promise<MonitorStatus> {
  const { running, source } = runnerOf(server, name).current;
  const status = await edit(server, name, edits.start(await resolveHost(systemClock, source.host)));
  if (!running) server.events.emit(FAILOVER_EVENTS.monitorStarted, `Monitoring ${status.name}`);
  return status;
}

/** MONITOR LIST. */
export const listMonitors = route({
  ...looking,
  method: "GET",
  path: "/v1/monitors",
  summary: "List the failover monitors",
  response: z.array(monitorStatusSchema),
  handle: ({ failover }) => failover.monitors.list().map(failover.status),
});

/** MONITOR USE and MONITOR DISPLAY. */
export const getMonitor = route({
  ...looking,
  method: "GET",
  path: "/v1/monitors/{name}",
  summary: "Read a monitor",
  request: namedMonitor,
  response: monitorStatusSchema,
  handle: (server, { name }) => server.failover.status(runnerOf(server, name)),
});

/** MONITOR CREATE. */
export const createMonitor = route({
  ...editing,
  method: "POST",
  path: "/v1/monitors",
  summary: "Create a stopped monitor with no address",
  request: creation,
  status: 201,
  handle: async (server, request) => server.failover.status(await create(server, request)),
});

/** CONNECT's MONITOR option. */
export const watchSource = route({
  ...editing,
  method: "PUT",
  path: "/v1/monitors/{name}",
  summary: "Monitor a connected source, creating the monitor with the defaults if there is none",
  request: creation,
  async handle(server, request) {
    const { monitors } = server.failover;
    const runner = monitors.find(monitorName(request.name)) ?? await create(server, request);
    const { name, source, addresses } = runner.current;
    if (addresses.length === 0) {
      const seen = monitors.replicas(runner.current).flatMap((replica) =>
        canonicalAddress(replica.source.address) ?? []
      );
      const address = source.resolved.find((each) => seen.includes(each)) ?? source.resolved.find(isGlobal) ??
        seen[0];
      if (!address) {
        throw new SmError("notFound", `No address of ${name} is known. Use MONITOR MOVE, then MONITOR START`);
      }
      await move(
        server,
        name,
        parseMonitoredAddress(address),
        nearestNic(linuxHost.nics(), address).name,
        {},
      );
    }
    return await start(server, name);
  },
});

/** MONITOR DELETE. */
export const deleteMonitor = route({
  access: "full",
  module: "target",
  method: "DELETE",
  path: "/v1/monitors/{name}",
  summary: "Delete a stopped monitor",
  slow: true,
  request: namedMonitor,
  handle: (server, { name }) => server.failover.monitors.delete(monitorName(name)),
});

/** MONITOR MOVE. */
export const putAddress = route({
  ...editing,
  method: "PUT",
  path: "/v1/monitors/{name}/addresses/{address}",
  summary: "Watch one of the source's addresses, and say where it moves",
  request: namedMonitor.extend({
    address: z.string().max(64),
    nic: z.union([z.string().max(64), z.number().int()]).describe(
      "The target's interface, by name or number",
    ),
    test: z.boolean().default(true).describe("False moves it unprobed"),
    intervalSeconds: seconds.optional().describe("HBInterval by default"),
    timeoutSeconds: seconds.optional().describe("By default, the interval times MissedPackets"),
  }),
  handle(server, { name, address, nic, test, intervalSeconds: intervalS, timeoutSeconds: timeoutS }) {
    const timing = test ? { intervalS, timeoutS } : null;
    return move(
      server,
      name,
      parseMonitoredAddress(address),
      findNic(linuxHost.nics(), String(nic)).name,
      timing,
    );
  },
});

/** MONITOR REMOVE. */
export const removeAddress = route({
  ...editing,
  method: "DELETE",
  path: "/v1/monitors/{name}/addresses/{address}",
  summary: "Stop watching an address",
  request: namedMonitor.extend({ address: z.string().max(64) }),
  handle: (server, { name, address }) =>
    edit(server, name, edits.removeAddress(parseMonitoredAddress(address))),
});

/** MONITOR OPTION. */
export const setOptions = route({
  ...editing,
  method: "PATCH",
  path: "/v1/monitors/{name}/options",
  summary: "Change some of a monitor's options",
  request: namedMonitor.extend(monitorOptionsSchema.partial().shape),
  handle: (server, { name, ...options }) => edit(server, name, edits.setOptions(options)),
});

const namedScript = namedMonitor.extend({ type: z.enum(SCRIPT_TYPES) });

/** MONITOR SCRIPT ADD. */
export const putScript = route({
  ...editing,
  method: "PUT",
  path: "/v1/monitors/{name}/scripts/{type}",
  summary: "Set one of a monitor's scripts",
  request: namedScript.extend({ path: oneLine.startsWith("/", "Must be an absolute path on the target") }),
  response: monitorStatusSchema.extend({ warning: z.string().nullable() }),
  async handle(server, { name, type, path }) {
    const status = await edit(server, name, edits.setScript(type, path));
    const runnable = await stat(path).then((file) => file.isFile() && (file.mode & 0o111) !== 0, () => false);
    return { ...status, warning: runnable ? null : `"${path}" is not an executable file on the target yet` };
  },
});

/** MONITOR SCRIPT REMOVE. */
export const removeScript = route({
  ...editing,
  method: "DELETE",
  path: "/v1/monitors/{name}/scripts/{type}",
  summary: "Remove one of a monitor's scripts",
  request: namedScript,
  handle: (server, { name, type }) => edit(server, name, edits.setScript(type)),
});

/** MONITOR ACCOUNT DISPLAY. */
export const getAccount = route({
  ...looking,
  method: "GET",
  path: "/v1/monitors/{name}/account",
  summary: "Read the user of a monitor's directory account",
  request: namedMonitor,
  response: z.object({ user: z.string().nullable() }),
  handle: (server, { name }) => ({ user: runnerOf(server, name).current.account?.user ?? null }),
});

/** MONITOR ACCOUNT ADD. */
export const putAccount = route({
  ...editing,
  method: "PUT",
  path: "/v1/monitors/{name}/account",
  summary: "Store the directory account that the scripts are given",
  request: namedMonitor.extend({ user: oneLine, password: oneLine }),
  handle: (server, { name, ...account }) => edit(server, name, () => ({ account })),
});

/** MONITOR ACCOUNT REMOVE. */
export const removeAccount = route({
  ...editing,
  method: "DELETE",
  path: "/v1/monitors/{name}/account",
  summary: "Remove a monitor's directory account",
  request: namedMonitor,
  handle: (server, { name }) => edit(server, name, () => ({ account: null })),
});

/** MONITOR WITNESS ADD. */
export const putWitness = route({
  ...editing,
  method: "PUT",
  path: "/v1/monitors/{name}/witness",
  summary: "Let an etcd cluster decide who has the addresses",
  request: namedMonitor.extend({
    endpoints: witnessConfigSchema.shape.endpoints,
    leaseSeconds: witnessConfigSchema.shape.leaseSeconds.default(LEASE_S_DEFAULT),
  }),
  handle: (server, { name, endpoints, leaseSeconds }) =>
    edit(server, name, edits.setWitness({ endpoints: endpoints.map(parseEndpoint), leaseSeconds })),
});

/** MONITOR WITNESS REMOVE. */
export const removeWitness = route({
  ...editing,
  method: "DELETE",
  path: "/v1/monitors/{name}/witness",
  summary: "Do without a witness",
  request: namedMonitor,
  handle: (server, { name }) => edit(server, name, edits.setWitness(null)),
});

/** MONITOR START. */
export const startMonitor = route({
  ...editing,
  method: "POST",
  path: "/v1/monitors/{name}/start",
  summary: "Start a monitor",
  request: namedMonitor,
  handle: (server, { name }) => start(server, name),
});

/** MONITOR STOP. */
export const stopMonitor = route({
  ...editing,
  method: "POST",
  path: "/v1/monitors/{name}/stop",
  summary: "Stop a monitor",
  request: namedMonitor,
  async handle(server, { name }) {
    const { running } = runnerOf(server, name).current;
    const status = await edit(server, name, () => ({ running: false }));
    if (running) server.events.emit(FAILOVER_EVENTS.monitorStopped, `No longer monitoring ${status.name}`);
    return status;
  },
});
