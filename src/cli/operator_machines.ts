import { canonicalMachine } from "../client/machine.ts";
import { Machines } from "../client/machines.ts";
import { parseFingerprint } from "../client/pins.ts";
import type { Remote } from "../client/remote.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { stateFolder } from "../store/state_folder.ts";
import { ask, isAttended } from "../terminal/ask.ts";
import { type Invocation, UsageError } from "./subcommand.ts";

function givenFingerprints(invocation: Invocation): { machine?: string; fingerprint: string }[] {
  try {
    return invocation.values("fingerprint").map((text) => {
      const [, machine, fingerprint] = text.match(/^(?:([^=\s]+)=)?(.*)$/s)!;
      return { machine: machine && canonicalMachine(machine), fingerprint: parseFingerprint(fingerprint) };
    });
  } catch (error) {
    throw new UsageError(`--fingerprint: ${messageOf(error)}`);
  }
}

async function firstContact(machine: string, fingerprint: string): Promise<void> {
  const news = `First contact with ${machine}. Its certificate has the SHA-256 fingerprint ${fingerprint}`;
  if (!isAttended()) return console.error(`${news}, which is now pinned.`);
  if (/^y(es)?$/i.test((await ask(`${news}\nTrust and pin it? [y/N] `)).trim())) return;
  throw new SmError("untrusted", `The certificate of ${machine} was not accepted, so nothing was sent`);
}

/** The way to servers for whoever ran `sm`, by its `--state-dir` and `--fingerprint` options. */
export function operatorMachines(invocation: Invocation): Machines {
  const given = givenFingerprints(invocation);
  const givenFor = (name?: string): string[] =>
    given.filter(({ machine }) => machine === name).map(({ fingerprint }) => fingerprint);
  return new Machines(stateFolder(invocation.value("state-dir")), {
    expected: (machine) => givenFor(machine).length > 0 ? givenFor(machine) : givenFor(undefined),
    firstContact,
    option: "--fingerprint",
  });
}

/** One server, for a subcommand with no LOGIN: the local one, or a named one by the token in `SM_TOKEN`. */
export async function remoteByToken(invocation: Invocation, machine?: string): Promise<Remote> {
  const machines = operatorMachines(invocation);
  if (machine === undefined) return machines.remote("localhost");
  const token = Deno.env.get("SM_TOKEN");
  if (token) await machines.login(machine, { token });
  await machines.fingerprint(machine).catch((error) => {
    if (!(error instanceof SmError && error.kind === "notLoggedIn")) throw error;
    throw new SmError("notLoggedIn", `Not logged in to ${machine}. Put one of its tokens in SM_TOKEN`);
  });
  return machines.remote(machine);
}
