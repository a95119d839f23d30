import { CAUSES, type SmError } from "../src/errors/sm_error.ts";

/** An error as RFC 9457 problem JSON, with its DTCL code. `status` replaces the one that its cause has. */
export function problem(error: SmError, status: number = CAUSES[error.kind].status): Response {
  const headers = new Headers({ "content-type": "application/problem+json" });
  // Basic is never offered: a browser would keep the password, and send it for other sites too.
  if (status === 401) headers.set("www-authenticate", 'Bearer realm="sm"');
  if (status === 429) headers.set("retry-after", "5");
  const { title, code } = CAUSES[error.kind];
  const body = { type: `urn:sm:problem:${error.kind}`, title, status, detail: error.message, code };
  return new Response(JSON.stringify(body), { status, headers });
}
