import type { Credentials } from "../../client/remote.ts";
import { type TargetAccess, ticketFor } from "../../commands/target_trust.ts";
import { SmError } from "../../errors/sm_error.ts";
import { ask } from "../../terminal/ask.ts";
import { operatorMachines } from "../operator_machines.ts";
import type { Invocation } from "../subcommand.ts";

async function credentialsOf(invocation: Invocation, machine: string): Promise<Credentials | undefined> {
  const user = invocation.value("user");
  if (user === undefined) {
    const token = invocation.value("token") ?? Deno.env.get("SM_TOKEN");
    return token ? { token } : undefined;
  }
  const password = Deno.stdin.isTerminal()
    ? await ask(`Password of ${user} on ${machine}: `, { secret: true })
    : (await new Response(Deno.stdin.readable).text()).split(/\r?\n/)[0];
  return { user, password };
}

/** Logs in to a target as the command line says, and gets a ticket there. */
export async function targetAccess(invocation: Invocation, machine: string): Promise<TargetAccess> {
  const machines = operatorMachines(invocation);
  const credentials = await credentialsOf(invocation, machine);
  if (credentials) await machines.login(machine, credentials);
  try {
    return await ticketFor({ machines: () => Promise.resolve(machines) }, machine);
  } catch (error) {
    if (credentials || !(error instanceof SmError) || error.kind !== "notLoggedIn") throw error;
    throw new SmError("notLoggedIn", `${machine} needs a login. Give --token, SM_TOKEN or --user`);
  }
}
