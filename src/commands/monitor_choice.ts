import { isLoopback, parseMachine } from "../client/machine.ts";
import { SmError } from "../errors/sm_error.ts";
import type { CommandContext } from "./command.ts";
import { watchSource } from "./monitor_routes.ts";

/** How a target knows the monitor for a source. This client's `localhost` need not be the target's. */
export async function monitorFor(
  { session, signal }: CommandContext,
  source: string,
  target: string,
): Promise<{ name: string; machine?: string }> {
  if (!isLoopback(parseMachine(source).host)) return { name: source };
  const machine = await (await session.machines()).addressFrom(target, source, signal);
  return { name: isLoopback(parseMachine(target).host) ? source : machine, machine };
}

/** The monitor that a command names, else the current one. A missing target is the first thing to report. */
export async function chosenMonitor(context: CommandContext): Promise<{ name: string }> {
  const { args, session } = context;
  const target = session.targetOr(args.optionalText("target"));
  if (args.has("monitor")) return { name: (await monitorFor(context, args.text("monitor"), target)).name };
  if (session.monitor !== undefined) return { name: session.monitor };
  throw new SmError(
    "badParameter",
    "No monitor is chosen. Use MONITOR USE <monitor> or MONITOR CREATE <source>",
  );
}

/** CONNECT's MONITOR option: has the target watch the current source, and makes that monitor current. */
export async function monitorConnected(context: CommandContext, target: string): Promise<void> {
  const { session, print } = context;
  try {
    const request = await monitorFor(context, session.sourceOr(), target);
    session.monitor = (await session.remote(target).call(watchSource, request)).name;
  } catch (cause) {
    if (!(cause instanceof SmError)) throw cause;
    throw new SmError(cause.kind, `The connection is made, but no monitor was started: ${cause.message}`, {
      cause,
    });
  }
  session.target ??= target;
  print(`Monitor: ${session.monitor}`);
}
