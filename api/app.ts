import { type Context, Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { allRoutes } from "../src/commands/command.ts";
import { health, HEALTHY } from "../src/commands/server_routes.ts";
import { FAMILIES } from "../src/commands/table.ts";
import { messageOf, SmError } from "../src/errors/sm_error.ts";
import { CHECK_IN_PATH } from "../src/failover/check_in.ts";
import { SERVER_EVENTS } from "../src/server/events.ts";
import type { Server } from "../src/server/server.ts";
import { mountCommands } from "./command_routes.ts";
import { consolePage } from "./console_page.ts";
import { type ApiEnv, requireLogin } from "./login.ts";
import { problem } from "./problem.ts";

/** The largest body of a request. */
export const BODY_BYTES_MAX = 8 * 1024 * 1024;

/** The API. What is mounted above `requireLogin` is all that answers without a login. */
export function createApp(server: Server): Hono<ApiEnv> {
  const app = new Hono<ApiEnv>();
  app.use(async (c, next) => {
    await next();
    c.header("cache-control", "no-store");
    c.header("x-content-type-options", "nosniff");
  });
  app.get("/", consolePage);
  app.get(health.path, (c) => c.json(HEALTHY));

  for (const { method, path } of allRoutes(FAMILIES).filter((route) => route.ticket)) {
    app.on(method, path.replace(/\{(\w+)\}/g, ":$1"), (c, next) => {
      c.set("ticketWelcome", true);
      return next();
    });
  }
  // A source's token is looked up on this route alone. Anywhere else it is a wrong token.
  app.post(CHECK_IN_PATH, (c, next) => {
    const token = /^Bearer (\S+)$/.exec(c.req.header("authorization") ?? "")?.[1];
    if (token !== undefined) c.set("sourceId", server.failover.monitors.sources.idOf(token));
    return next();
  });
  app.use(requireLogin(server.logins));
  app.use(bodyLimit({
    maxSize: BODY_BYTES_MAX,
    onError: () =>
      problem(new SmError("tooLarge", `A request's body may have ${BODY_BYTES_MAX} bytes at most.`)),
  }));
  mountCommands(app, server);

  app.notFound((c) => noRoute(app, c));
  app.onError((error, c) => {
    if (error instanceof SmError) return problem(error);
    const message = `${c.req.method} ${c.req.path} failed: ${messageOf(error)}`;
    if (!c.req.raw.signal.aborted) server.events.emit(SERVER_EVENTS.requestFailed, message);
    return problem(new SmError("general", message));
  });
  return app;
}

/** 405 where the path has other methods, else 404. */
function noRoute(app: Hono<ApiEnv>, c: Context<ApiEnv>): Response {
  const { method, path } = c.req;
  const allowed = ["GET", "POST", "PUT", "PATCH", "DELETE"].filter((other) =>
    app.router.match(other, path)[0].some(([[, route]]) => route.method === other)
  ).join(", ");
  const shown = JSON.stringify(path.slice(0, 200));
  if (allowed === "") {
    return problem(new SmError("notFound", `There is no route ${shown}. /v1/openapi.json lists them.`));
  }
  const reply = problem(new SmError("syntax", `${shown} takes ${allowed}, not ${method}.`), 405);
  reply.headers.set("allow", allowed);
  return reply;
}
