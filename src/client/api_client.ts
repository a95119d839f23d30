import { Buffer } from "node:buffer";
import { type IncomingMessage, request as httpRequest } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import type { z } from "zod";
import { causeOfCode, SmError } from "../errors/sm_error.ts";
import { type Dial, type Dialled, reasonOf } from "./dial.ts";
import {
  type CallOptions,
  type Credentials,
  type Endpoint,
  pathFields,
  type Remote,
  usesQuery,
} from "./remote.ts";

const REPLY_TIMEOUT_MS = 60_000;
const REPLY_BYTES_MAX = 64 * 1024 * 1024;
const LIVENESS_INTERVAL_MS = 10_000;
const LIVENESS_MISSES_MAX = 3;
const HEALTH: Endpoint = { method: "GET", path: "/v1/health" };

/** The connection broke after the request was sent, so the server may or may not have acted on it. */
export class CallCut extends SmError {}

function encode({ method, path }: Endpoint, request: unknown): { url: string; body?: string } {
  const fields = { ...request as Record<string, unknown> };
  let url = path;
  for (const name of pathFields(path)) {
    const value = String(fields[name]);
    // A URL cannot hold these as one segment: the request would reach another route.
    if (["", ".", ".."].includes(value)) {
      throw new SmError("badParameter", `"${value}" cannot serve as a ${name}`);
    }
    url = url.replace(`{${name}}`, encodeURIComponent(value.toWellFormed()));
    delete fields[name];
  }
  if (!usesQuery(method)) return { url, body: JSON.stringify(fields) };
  const query = Object.entries(fields).filter(([, value]) => value !== undefined)
    .map(([name, value]) => [name, String(value)]);
  return { url: query.length > 0 ? `${url}?${new URLSearchParams(query)}` : url };
}

function authorization(credentials: Credentials): string {
  if (!("token" in credentials)) {
    return `Basic ${Buffer.from(`${credentials.user}:${credentials.password}`).toString("base64")}`;
  }
  const token = credentials.token.trim();
  if (/^[!-~]+$/.test(token)) return `Bearer ${token}`;
  throw new SmError(
    "notLoggedIn",
    'The token is empty or holds odd characters. Make one with "sm token create"',
  );
}

/** Calls a server's routes, on one connection a call. */
export class ApiClient implements Remote {
  /** The certificate that the server last showed. */
  certificate: Dialled["certificate"];
  readonly #dial: Dial;
  readonly #credentials?: Credentials;

  constructor(readonly name: string, dial: Dial, credentials?: Credentials) {
    this.#dial = dial;
    this.#credentials = credentials;
  }

  async call<Request extends z.ZodType, Reply extends z.ZodType>(
    endpoint: Endpoint<Request, Reply>,
    request: z.input<Request>,
    { signal, timeoutMs }: CallOptions = {},
  ): Promise<z.output<Reply>> {
    const { url, body } = encode(endpoint, request);
    const headers: Record<string, string> = {
      host: this.name,
      accept: "application/json",
      connection: "close",
    };
    if (this.#credentials && endpoint !== HEALTH) headers.authorization = authorization(this.#credentials);
    if (body !== undefined) headers["content-type"] = "application/json";

    const limit = new AbortController();
    const ended = signal ? AbortSignal.any([signal, limit.signal]) : limit.signal;
    const giveUpAfter = (ms: number): ReturnType<typeof setTimeout> =>
      setTimeout(
        () => limit.abort(new SmError("timedOut", `${this.name} did not answer within ${ms / 1000} s`)),
        ms,
      );
    let timer = timeoutMs === undefined ? undefined : giveUpAfter(timeoutMs);
    try {
      // The default limit starts after the dial, which may be waiting for a person to accept a certificate.
      const { socket, certificate } = await this.#dial(ended);
      this.certificate = certificate;
      if (endpoint.slow) this.#watchLiveness(ended).catch((error) => limit.abort(error));
      else timer ??= giveUpAfter(REPLY_TIMEOUT_MS);
      const { status, text } = await this.#exchange(
        socket,
        { method: endpoint.method, url, headers, body },
        ended,
      );
      return this.#decode(status, text) as z.output<Reply>;
    } finally {
      clearTimeout(timer);
      limit.abort();
    }
  }

  /** Rejects once the server has stopped answering, so that a slow call never hangs on a dead peer. */
  async #watchLiveness(signal: AbortSignal): Promise<never> {
    for (let misses = 0; misses < LIVENESS_MISSES_MAX;) {
      await sleep(LIVENESS_INTERVAL_MS, undefined, { signal });
      misses = await this.call(HEALTH, {}, { signal, timeoutMs: LIVENESS_INTERVAL_MS }).then(
        () => 0,
        () => misses + 1,
      );
    }
    throw new SmError("unreachable", `${this.name} has stopped answering. Check the server and the network`);
  }

  async #exchange(
    socket: Dialled["socket"],
    { method, url, headers, body }: {
      method: string;
      url: string;
      headers: Record<string, string>;
      body?: string;
    },
    signal: AbortSignal,
  ): Promise<{ status: number; text: string }> {
    const hangUp = (): void => void socket.destroy(new Error("hung up"));
    signal.addEventListener("abort", hangUp);
    try {
      signal.throwIfAborted();
      if (socket.destroyed) throw new Error("closed by the server");
      const reply = await new Promise<IncomingMessage>((resolve, reject) => {
        httpRequest({ method, path: url, headers, createConnection: () => socket }, resolve)
          .on("error", reject).end(body);
      });
      const chunks: Buffer[] = [];
      let bytes = 0;
      for await (const chunk of reply) {
        bytes += chunk.length;
        if (bytes > REPLY_BYTES_MAX) throw new Error("the reply is too large");
        chunks.push(chunk);
      }
      return { status: reply.statusCode ?? 0, text: Buffer.concat(chunks).toString() };
    } catch (error) {
      signal.throwIfAborted();
      throw new CallCut(
        "unreachable",
        `Lost the connection to ${this.name}: ${
          reasonOf(error)
        }. Check that its API is on that port and still runs`,
      );
    } finally {
      signal.removeEventListener("abort", hangUp);
      socket.destroy();
    }
  }

  #decode(status: number, text: string): unknown {
    const succeeded = status >= 200 && status < 300;
    if (succeeded && text === "") return undefined;
    let reply: { code?: unknown; detail?: unknown } | null = null;
    try {
      reply = JSON.parse(text);
      if (succeeded) return reply;
    } catch {
      // Reported below, like any other reply that no sm server would give.
    }
    if (typeof reply?.detail === "string") throw new SmError(causeOfCode(reply.code), reply.detail);
    throw new SmError(
      "incompatible",
      `${this.name} answered HTTP ${status}, not as sm does. Check the name and port`,
    );
  }
}
