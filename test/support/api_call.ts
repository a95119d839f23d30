import { Buffer } from "node:buffer";
import http from "node:http";
import https from "node:https";

/** What to send besides the method and path. */
export interface ApiRequest {
  /** Sent as JSON; a string is sent as it is. */
  body?: unknown;
  token?: string;
  headers?: Record<string, string>;
}

/** A whole reply. */
export interface ApiReply {
  status: number;
  headers: http.IncomingHttpHeaders;
  text: string;
  /** The decoded JSON, if the reply is JSON. Tests reach into it freely. */
  body: ReturnType<typeof JSON.parse>;
}

/** Makes one request, over a server's socket or over HTTPS without checking the certificate. */
export function callApi(
  where: { socketPath: string } | { host: string; port: number },
  method: string,
  path: string,
  { body, token, headers }: ApiRequest = {},
): Promise<ApiReply> {
  const content = typeof body === "string" || body === undefined ? body : JSON.stringify(body);
  const options = {
    ...where,
    method,
    path,
    agent: false,
    rejectUnauthorized: false,
    headers: {
      ...(content === undefined
        ? {}
        : { "content-type": "application/json", "content-length": Buffer.byteLength(content) }),
      ...(token === undefined ? {} : { authorization: `Bearer ${token}` }),
      ...headers,
    },
  };
  return new Promise((resolve, reject) => {
    ("socketPath" in where ? http : https)
      .request(options, (reply) => readReply(reply).then(resolve, reject))
      .on("error", reject)
      .end(content);
  });
}

async function readReply(reply: http.IncomingMessage): Promise<ApiReply> {
  const text = Buffer.concat(await Array.fromAsync(reply)).toString();
  const isJson = text !== "" && /\bjson\b/.test(reply.headers["content-type"] ?? "");
  return {
    status: reply.statusCode!,
    headers: reply.headers,
    text,
    body: isJson ? JSON.parse(text) : undefined,
  };
}
