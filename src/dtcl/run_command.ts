import type { Remote } from "../client/remote.ts";
import type { Arguments } from "../commands/arguments.ts";
import type { Command, CommandContext, Family } from "../commands/command.ts";
import type { Session } from "../commands/session.ts";
import type { Value } from "../commands/value.ts";
import { oneLine } from "../text/layout.ts";
import type { Reporter } from "./reporter.ts";

/** What the commands of one client share. */
export interface Surroundings {
  session: Session;
  reporter: Reporter;
  families: Family[];
}

function machineOf({ on }: Command, args: Arguments, session: Session): string {
  if (on === "source") return session.sourceOr();
  if (on === "target") return session.targetOr(args.optionalText("target"));
  if (on === "machine") {
    return session.sourceOr(args.optionalText("machine") ?? session.source ?? session.target);
  }
  throw new Error("A command that runs in the client has no machine of its own");
}

/** Runs a command's client side. Resolves to its value and the last reply that it had through `call`. */
export async function runCommand(
  command: Command,
  args: Arguments,
  { session, reporter, families }: Surroundings,
  signal: AbortSignal,
): Promise<{ value: Value; data?: unknown }> {
  let data: unknown;
  const remote = (): Remote => session.remote(machineOf(command, args, session));
  const print = (lines: string[]): void => lines.forEach((line) => reporter.line(oneLine(line)));
  const context: CommandContext = {
    args,
    session,
    families,
    signal,
    remote,
    call: async (route, request) => data = await remote().call(route, request, { signal }),
    print: (...lines) => print(lines),
    warn: (line) => console.error(oneLine(line)),
    page: async (lines) =>
      reporter.isInteractive ? await (await import("../terminal/pager.ts")).page(lines) : print(lines),
    withProgress: async (work, poll) => {
      // The work may fail while the bar's code loads; it is awaited below.
      work.catch(() => {});
      return Deno.stderr.isTerminal()
        ? (await import("../terminal/progress_bar.ts")).withProgress(work, poll)
        : work;
    },
  };
  session.signal = signal;
  return { value: await command.run(context) ?? 0, data };
}
