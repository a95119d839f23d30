import { z } from "zod";
import { ApiClient } from "../client/api_client.ts";
import { dialTls } from "../client/dial.ts";
import { canonicalMachine, parseMachine } from "../client/machine.ts";
import { parseFingerprint, Pins, type Trust } from "../client/pins.ts";
import type { Remote } from "../client/remote.ts";
import { SmError } from "../errors/sm_error.ts";
import type { EventKind } from "../events/event.ts";
import type { Server } from "../server/server.ts";
import type { Authorize } from "../source/source_module.ts";
import { grantRequestSchema, grantSchema } from "../target/target_module.ts";
import { route } from "./route.ts";
import { issueTicket } from "./server_routes.ts";
import type { Session } from "./session.ts";

/** A source met a target's certificate for the first time. */
export const TARGET_PINNED: EventKind = {
  id: 2910,
  severity: "info",
  meaning: "A target's certificate was pinned on first contact",
};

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

/** The source's way to ask a target for a grant with an operator's authority, of which it keeps nothing. */
export function authorizeOn(server: Server, machine: string, access: TargetAccess): Authorize {
  const dial = dialTls(parseMachine(machine), trustOf(server, access));
  return async (request) => {
    // Without credentials only this server passes the trust above, and here the caller has full access.
    const credentials = access.credentials ?? { token: server.tickets.issue() };
    const client = new ApiClient(canonicalMachine(machine), dial, credentials);
    try {
      const grant = grantSchema.parse(await client.call(grantReplica, request, { signal: server.stopping }));
      const { fingerprint, pem } = client.certificate!;
      await server.failover.guard.pair(client.name, { secret: grant.secret, fingerprint });
      return { ...grant, certificatePem: pem };
    } catch (error) {
      if (
        !(error instanceof SmError) || !["notLoggedIn", "accessDenied"].includes(error.kind) ||
        !client.certificate
      ) {
        throw error;
      }
      // A 401 would tell the caller that its login to this server had failed.
      throw new SmError(
        "accessDenied",
        `The target ${client.name} refused the credentials: ${error.message}`,
      );
    }
  };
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
