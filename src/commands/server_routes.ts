import { hostname } from "node:os";
import { z } from "zod";
import { TICKET_LIFE_MS } from "../auth/tickets.ts";
import type { ModuleName } from "../server/server.ts";
import { settingViewSchema } from "../settings/settings.ts";
import { VERSION } from "../version.ts";
import { type Route, route } from "./route.ts";

const accessSchema = z.enum(["full", "monitor"]).describe("The caller's level");
const modulesSchema = z.object({ source: z.boolean(), target: z.boolean() }).describe("Which are loaded");

/** All that a caller with no login learns. */
export const HEALTHY = { status: "ok" } as const;

/** PING. The app answers it before it asks for a login. */
export const health = route({
  method: "GET",
  path: "/v1/health",
  summary: "Tell that the server runs",
  access: "none",
  response: z.object({ status: z.literal("ok") }),
  handle: () => HEALTHY,
});

/** LOGIN. */
export const getServer = route({
  method: "GET",
  path: "/v1/server",
  summary: "Check a login, and describe the server",
  access: "monitor",
  response: z.object({
    access: accessSchema,
    id: z.string().describe("Its lasting, random ID"),
    name: z.string().describe("The host name"),
    version: z.string(),
    host: z.string().describe("The address that it listens on"),
    port: z.number().int(),
    fingerprint: z.string().describe("The SHA-256 of its certificate"),
    startedAt: z.iso.datetime(),
    modules: modulesSchema,
  }),
  handle: ({ store, address, certificate, startedAt, loaded }, _, { access }) => ({
    access,
    id: store.serverId,
    name: hostname(),
    version: VERSION,
    host: address.host,
    port: address.port,
    fingerprint: certificate.fingerprint,
    startedAt: startedAt.toISOString(),
    modules: loaded,
  }),
});

/** VERSION. */
export const getVersion = route({
  method: "GET",
  path: "/v1/version",
  summary: "Read the server's release",
  access: "monitor",
  response: z.object({ version: z.string() }),
  handle: () => ({ version: VERSION }),
});

/** ENVIRONMENT. */
export const getModules = route({
  method: "GET",
  path: "/v1/modules",
  summary: "Tell which modules are loaded",
  access: "monitor",
  response: modulesSchema.extend({ access: accessSchema }),
  handle: ({ loaded }, _, { access }) => ({ ...loaded, access }),
});

/** LOAD or UNLOAD, of one module. */
export function moduleRoute(module: ModuleName, loaded: boolean): Route {
  return route({
    method: loaded ? "PUT" : "DELETE",
    path: `/v1/modules/${module}`,
    summary: `${loaded ? "Load" : "Unload"} the ${module} module`,
    access: "full",
    handle: (server) => server.setLoaded(module, loaded),
  });
}

/** SHUTDOWN. */
export const shutDown = route({
  method: "POST",
  path: "/v1/shutdown",
  summary: "Stop the server cleanly",
  access: "full",
  response: z.object({ status: z.literal("stopping") }),
  status: 202,
  handle(server, _, { name }) {
    server.shutdown(`SHUTDOWN from ${name}`);
    return { status: "stopping" as const };
  },
});

/** How a client lets a source act for it on this server. */
export const issueTicket = route({
  method: "POST",
  path: "/v1/tickets",
  summary: "Get a token with which a source can make one connection here, within a minute",
  access: "full",
  response: z.object({ ticket: z.string(), expiresInSeconds: z.number().int() }),
  status: 201,
  handle: ({ tickets }, _, { name }) => ({
    ticket: tickets.issue(name),
    expiresInSeconds: TICKET_LIFE_MS / 1000,
  }),
});

/** Every setting at once. */
export const listSettings = route({
  method: "GET",
  path: "/v1/settings",
  summary: "List the settings",
  access: "monitor",
  response: z.array(settingViewSchema),
  handle: ({ settings }) => settings.list(),
});

const named = z.object({ name: z.string().max(100).describe("In any case") });

/** GET and GETLOCAL. */
export const getSetting = route({
  method: "GET",
  path: "/v1/settings/{name}",
  summary: "Read a setting",
  access: "monitor",
  request: named,
  response: settingViewSchema,
  handle: ({ settings }, { name }) => settings.view(name),
});

/** SET and SETLOCAL. */
export const putSetting = route({
  method: "PUT",
  path: "/v1/settings/{name}",
  summary: "Change a setting",
  access: "full",
  request: named.extend({ value: z.union([z.number(), z.string()], { error: "give a number or a string" }) }),
  response: settingViewSchema,
  handle: ({ settings }, { name, value }) => settings.change(name, value),
});
