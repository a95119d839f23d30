import type { Context, Env, Hono } from "hono";
import { allRoutes } from "../src/commands/command.ts";
import type { Caller, Route } from "../src/commands/route.ts";
import { FAMILIES } from "../src/commands/table.ts";
import { SmError } from "../src/errors/sm_error.ts";
import type { Server } from "../src/server/server.ts";
import { readRequest } from "./read_request.ts";

function admit(route: Route, server: Server, c: Context): Caller {
  const access = c.get("access");
  if (access !== "full" && route.access === "full") {
    throw new SmError(
      "accessDenied",
      "This needs full access. Log in as root, as a member of dtadmin or with a full token",
    );
  }
  if (route.module !== undefined && !server.loaded[route.module]) {
    throw new SmError(
      `${route.module}NotLoaded`,
      `The ${route.module} module is not loaded. Use LOAD ${route.module.toUpperCase()} <machine>`,
    );
  }
  const signal = AbortSignal.any([c.req.raw.signal, server.stopping]);
  return {
    access,
    name: c.get("callerName"),
    address: c.get("address"),
    sourceId: c.get("sourceId"),
    signal,
    local: c.env.local,
    header: (name) => c.req.header(name),
  };
}

/** Gives the routes of the command table that need a login to an app whose middleware has set `access` and `address`. */
export function mountCommands<E extends Env>(app: Hono<E>, server: Server): void {
  let document: object | undefined;
  app.get(
    "/v1/openapi.json",
    async (c) => c.json(document ??= (await import("./openapi.ts")).openApiDocument(FAMILIES)),
  );
  for (const route of allRoutes(FAMILIES).filter(({ access }) => access !== "none")) {
    app.on(route.method, route.path.replace(/\{(\w+)\}/g, ":$1"), async (c: Context) => {
      const caller = admit(route, server, c);
      const reply = await route.handle(server, await readRequest(route, c.req), caller);
      if (route.contentType) {
        return c.body(reply as string | ReadableStream, 200, { "content-type": route.contentType });
      }
      // Parsing drops whatever the schema does not name, so that no stored secret slips into a reply.
      return route.response
        ? c.json(route.response.parse(reply) as object, route.status ?? 200)
        : c.body(null, 204);
    });
  }
}
