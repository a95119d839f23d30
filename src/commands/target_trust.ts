import { z } from "zod";
import { ApiClient } from "../client/api_client.ts";
import { dialTls } from "../client/dial.ts";
import { canonicalMachine, parseMachine } from "../client/machine.ts";
import { parseFingerprint, Pins, type Trust } from "../client/pins.ts";
import type { Remote } from "../client/remote.ts";
import { SmError } from "../errors/sm_error.ts";
import { TARGET_PINNED } from "./events.ts";
import type { Server } from "../server/server.ts";
import type { Authorize, AuthorizeReading } from "../source/source_module.ts";
import {
  grantRequestSchema,
  grantSchema,
  readingGrantSchema,
  readingRequestSchema,
} from "../target/target_module.ts";
import { route } from "./route.ts";
import { issueTicket } from "./server_routes.ts";
import type { Session } from "./session.ts";

/** An operator's authority on a target, as a request to the source carries it. */
export const targetAccessSchema = z.object({
  credentials: z.union([
    z.strictObject({ token: z.string().max(4096) }),
    z.strictObject({ user: z.string().max(256), password: z.string().max(4096) }),
  ], { error: 'give {"token"} or {"user", "password"}' }).optional()
    .describe(
      "Full access on the target. Used once and never kept. Not needed when the target is this server",
    ),
  fingerprint: z.string().max(200).optional()
    .describe(
      "The SHA-256 of the target's certificate. Without it, the certificate is pinned on first contact",
    ),
});

/** An operator's authority on a target. */
export type TargetAccess = z.infer<typeof targetAccessSchema>;

/** The target's half of CONNECT. */
export const grantReplica = route({
  method: "POST",
  path: "/v1/replicas",
  summary: "Grant a source the right to write one connection's paths (sources call this)",
  access: "full",
  ticket: true,
  module: "target",
  request: grantRequestSchema,
  response: grantSchema,
  status: 201,
  async handle(server, request, { address }) {
    const grant = await server.target.grant(request, address);
    await server.failover.monitors.sources.enrol(request.source, address, grant.secret);
    return grant;
  },
});

/** The target's half of RESTORE, and of a dry run. */
export const grantReading = route({
  method: "POST",
  path: "/v1/readings",
  summary: "Grant a source the right to read a replica over one link (sources call this)",
  access: "full",
  ticket: true,
  module: "target",
  request: readingRequestSchema,
  response: readingGrantSchema,
  status: 201,
  handle: (server, request) => server.target.grantReading(request),
});

function trustOf(server: Server, { credentials, fingerprint }: TargetAccess): Trust {
  const expected = fingerprint === undefined ? [] : [parseFingerprint(fingerprint)];
  const pinned = new Pins(server.store.folder).trust({
    expected: () => expected,
    firstContact: (machine, seen) =>
      server.events.emit(TARGET_PINNED, `Pinned the certificate of ${machine}: ${seen}`),
    option: 'the field "fingerprint"',
  });
  return async (machine, seen) => {
    if (seen === server.certificate.fingerprint && expected.every((given) => given === seen)) return;
    if (credentials) return await pinned(machine, seen);
    throw new SmError(
      "accessDenied",
      `This needs full access on the target ${machine} too. LOGIN to it, or give "credentials"`,
    );
  };
}

/** Calls a target with an operator's authority, of which the source keeps nothing. */
async function asOperator<T>(
  server: Server,
  machine: string,
  access: TargetAccess,
  use: (client: ApiClient) => Promise<T>,
): Promise<T> {
  // Without credentials only this server passes the trust above, and here the caller has full access.
  const credentials = access.credentials ?? { token: server.tickets.issue() };
  const client = new ApiClient(
    canonicalMachine(machine),
    dialTls(parseMachine(machine), trustOf(server, access)),
    credentials,
  );
  try {
    return await use(client);
  } catch (error) {
    const refused = error instanceof SmError && ["notLoggedIn", "accessDenied"].includes(error.kind);
    if (!refused || !client.certificate) throw error;
    // A 401 would tell the caller that its login to this server had failed.
    throw new SmError("accessDenied", `The target ${client.name} refused the credentials: ${error.message}`);
  }
}

/** The source's way to ask a target for a grant. */
export function authorizeOn(server: Server, machine: string, access: TargetAccess): Authorize {
  return (request) =>
    asOperator(server, machine, access, async (client) => {
      const grant = grantSchema.parse(await client.call(grantReplica, request, { signal: server.stopping }));
      await server.failover.guard.pair(client.name, {
        secret: grant.secret,
        fingerprint: client.certificate!.fingerprint,
      });
      return grant;
    });
}

/** The source's way to ask a target for the right to read. */
export function authorizeReadingOn(server: Server, machine: string, access: TargetAccess): AuthorizeReading {
  return (request) =>
    asOperator(
      server,
      machine,
      access,
      async (client) =>
        readingGrantSchema.parse(await client.call(grantReading, request, { signal: server.stopping })),
    );
}

/** The client's side: a ticket and the pinned fingerprint, so that the source never sees the operator's secret. */
export async function ticketFor(
  session: Pick<Session, "machines" | "signal">,
  machine: string,
): Promise<TargetAccess> {
  const machines = await session.machines();
  const target: Remote = machines.remote(machine);
  const { ticket } = await target.call(issueTicket, {}, { signal: session.signal });
  return { credentials: { token: ticket }, fingerprint: await machines.fingerprint(machine, session.signal) };
}
