import { ApiClient } from "../../client/api_client.ts";
import { dialTls } from "../../client/dial.ts";
import { parseMachine } from "../../client/machine.ts";
import { SmError } from "../../errors/sm_error.ts";
import { type Briefing, briefingSchema, CHECK_IN_PATH, type CheckIn } from "../check_in.ts";
import type { Pairing } from "./target_contact.ts";

/** What a call may take beyond the wait that it asks for. */
const SLACK_MS = 4000;

/** Checks in with a target, which must show the certificate that it had at CONNECT. */
export async function callTarget(
  { machine, fingerprint, secret }: Pairing,
  call: CheckIn,
  signal: AbortSignal,
): Promise<Briefing> {
  const dial = dialTls(
    parseMachine(machine),
    (_, shown) =>
      shown === fingerprint
        ? Promise.resolve()
        : Promise.reject(new SmError("untrusted", `${machine} has another certificate now. CONNECT again`)),
  );
  const reply = await new ApiClient(machine, dial, { token: secret }).call(
    { method: "POST", path: CHECK_IN_PATH },
    call,
    {
      signal,
      timeoutMs: (call.seen === null ? 0 : call.waitMs) + SLACK_MS,
    },
  );
  const briefing = briefingSchema.safeParse(reply).data;
  if (briefing) return briefing;
  throw new SmError(
    "incompatible",
    `${machine} gave a briefing that this release cannot read. Upgrade sm here`,
  );
}
