import type { MiddlewareHandler } from "hono";
import type { Access } from "../src/auth/access.ts";
import type { Logins } from "../src/auth/logins.ts";
import { SmError } from "../src/errors/sm_error.ts";
import type { Peer } from "./listener.ts";

/** What the app's handlers know of a request. */
export interface ApiEnv {
  Bindings: Peer;
  Variables: {
    access: Access;
    address: string;
    /** The caller, for the log. */
    callerName: string;
    /** The source that is checking in. */
    sourceId: string | undefined;
    /** The route takes a ticket in place of a login. */
    ticketWelcome: boolean | undefined;
  };
}

/** Whether a browser sent the request for a page of another site. */
function isFromOtherSite(request: Request): boolean {
  const site = request.headers.get("sec-fetch-site");
  if (site !== null) return site !== "same-origin" && site !== "none";
  const origin = request.headers.get("origin");
  return origin !== null && URL.parse(origin)?.host !== new URL(request.url).host;
}

/** Lets a request pass only with a login, or through the local socket, and notes who is calling. */
export function requireLogin(logins: Logins): MiddlewareHandler<ApiEnv> {
  return async (c, next) => {
    if (isFromOtherSite(c.req.raw)) {
      throw new SmError("accessDenied", "Pages of other sites may not call this API. Use the console at /.");
    }
    const caller = c.env.local
      ? { name: "the local socket", access: "full" as const }
      : c.get("sourceId") !== undefined
      ? { name: "a source", access: "full" as const }
      : await logins.check(c.req.header("authorization"), c.env.address, c.get("ticketWelcome"));
    c.set("access", caller.access);
    c.set("address", c.env.address);
    c.set("callerName", caller.name);
    await next();
  };
}
