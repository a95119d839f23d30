/** The server refused a call, or could not be reached (status 0). */
export class ApiError extends Error {
  constructor(readonly status: number, message: string) {
    super(message);
  }
}

/** Calls the public API with one login. */
export type Api = <T>(method: "GET" | "POST", path: string, body?: object) => Promise<T>;

const READ_TIMEOUT_MS = 10_000;

/** The `Authorization` header for an account, or for a token when there is no user. */
export function authorizationFor(user: string, secret: string): string {
  if (user === "") return `Bearer ${encodeURIComponent(secret.trim())}`;
  return `Basic ${btoa(String.fromCharCode(...new TextEncoder().encode(`${user}:${secret}`)))}`;
}

/** The credentials go in a header and never in a cookie, so the browser sends them for no other page. */
export function apiFor(authorization: string): Api {
  return async (method, path, body) => {
    let reply: Response, text: string;
    try {
      reply = await fetch(`v1/${path}`, {
        method,
        credentials: "omit",
        headers: { authorization, "content-type": "application/json" },
        body: body && JSON.stringify(body),
        signal: method === "GET" ? AbortSignal.timeout(READ_TIMEOUT_MS) : undefined,
      });
      text = await reply.text();
    } catch {
      throw new ApiError(0, "The server does not answer.");
    }
    const content = reply.headers.get("content-type")?.includes("json") ? JSON.parse(text) : undefined;
    if (reply.ok) return content;
    throw new ApiError(reply.status, content?.detail ?? `The server answered ${reply.status}.`);
  };
}
