import type { z } from "zod";
import type { Server } from "../server/server.ts";

/** Who made a request. */
export interface Caller {
  access: "full" | "monitor";
  /** Who that is, for the log. */
  name: string;
  /** Where the request came from. The local socket counts as loopback. */
  address: string;
  /** The server ID of a source that is checking in. Its token is good for no other route. */
  sourceId?: string;
  /** Fires when the caller hangs up or the server stops. */
  signal: AbortSignal;
  /** It came through the socket in the state folder. */
  local: boolean;
  header(name: string): string | undefined;
}

/** One operation of the REST API. */
export interface Route<Request extends z.ZodObject = z.ZodObject, Reply extends z.ZodType = z.ZodType> {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** Such as `/v1/connections/{id}`. Each `{name}` is a field of the request. */
  path: string;
  /** One line, with no full stop. */
  summary: string;
  /** The least level that may call it. */
  access: "full" | "monitor" | "none";
  /** A ticket from `POST /v1/tickets` is also good for this route. */
  ticket?: boolean;
  /** The module that must be loaded. */
  module?: "source" | "target";
  /** All input. Fields that the path does not name go in the query for GET and DELETE, else in a JSON body. */
  request?: Request;
  /** The JSON reply. A route without one answers 204. */
  response?: Reply;
  /** For a reply that is not JSON. The handler then returns the body, and `response` describes it. */
  contentType?: string;
  /** The status of a reply that has a body. The default is 200. */
  status?: 200 | 201 | 202;
  /** It may take any time, so the client waits for as long as the server stays alive. */
  slow?: boolean;
  /** Does the work. Failures are `SmError`s. */
  handle(
    server: Server,
    request: z.output<Request>,
    caller: Caller,
  ):
    | z.input<Reply>
    | Promise<z.input<Reply>>
    | (Reply extends z.ZodString ? ReadableStream<Uint8Array> : never);
}

/** Declares a route, inferring the types of its handler and of calls to it. */
export function route<
  Request extends z.ZodObject = z.ZodObject<Record<never, never>>,
  Reply extends z.ZodType = z.ZodVoid,
>(declaration: Route<Request, Reply>): Route<Request, Reply> {
  return declaration;
}
