import type { z } from "zod";

/** What proves an operator's right to a server. */
export type Credentials = { token: string } | { user: string; password: string };

/** What a client needs to know of a route. */
export interface Endpoint<Request extends z.ZodType = z.ZodType, Reply extends z.ZodType = z.ZodType> {
  method: string;
  /** Each `{name}` is filled from the request. */
  path: string;
  /** It may take any time, so the client waits for as long as the server stays alive. */
  slow?: boolean;
  request?: Request;
  response?: Reply;
}

/** Limits on one call. */
export interface CallOptions {
  signal?: AbortSignal;
  /** For the whole call. The default is a minute for the reply, and no limit for a slow route. */
  timeoutMs?: number;
}

/** One server's API. Failures are `SmError`s, with the server's own cause and message where it gave one. */
export interface Remote {
  /** The machine, as messages name it. */
  readonly name: string;
  call<Request extends z.ZodType, Reply extends z.ZodType>(
    endpoint: Endpoint<Request, Reply>,
    request: z.input<Request>,
    options?: CallOptions,
  ): Promise<z.output<Reply>>;
}

/** Whether a method carries the request's fields in the query rather than in a JSON body. */
export function usesQuery(method: string): boolean {
  return method === "GET" || method === "DELETE";
}

/** The fields that a route's path names. */
export function pathFields(path: string): string[] {
  return [...path.matchAll(/\{(\w+)\}/g)].map((match) => match[1]);
}
