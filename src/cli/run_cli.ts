import { messageOf } from "../errors/sm_error.ts";
import { oneLine } from "../text/layout.ts";
import { VERSION } from "../version.ts";
import { helpOf, overview, subcommandNamed } from "./help.ts";
import { parseArguments } from "./parse_arguments.ts";
import { UsageError } from "./subcommand.ts";

/** Moves a leading `--state-dir` behind the subcommand's name, since users put it on either side. */
function nameFirst(args: string[]): string[] {
  const count = args[0] === "--state-dir" ? 2 : args[0]?.startsWith("--state-dir=") ? 1 : 0;
  return args.length > count ? [args[count], ...args.slice(0, count), ...args.slice(count + 1)] : [];
}

/** Runs `sm` with these arguments. Resolves to the exit code: 0 success, 1 failure, 2 bad usage. */
export async function runCli(args: string[]): Promise<number> {
  const [name, ...rest] = nameFirst(args);
  let helpCommand = "sm help";
  try {
    if (name === undefined) {
      console.error(overview());
      return 2;
    }
    if (["--version", "-V", "version"].includes(name)) {
      console.log(`sm ${VERSION}`);
      return 0;
    }
    const subcommand = subcommandNamed(name === "--help" || name === "-h" ? "help" : name);
    if (subcommand.name !== "help") helpCommand += ` ${name}`;
    const invocation = parseArguments(subcommand, rest);
    if (invocation.has("help")) {
      console.log(helpOf(subcommand));
      return 0;
    }
    return await (await subcommand.load()).run(invocation);
  } catch (error) {
    const misused = error instanceof UsageError;
    const message = oneLine(messageOf(error));
    console.error(
      misused ? `sm: ${message.replace(/[^.?]$/, "$&.")} See "${helpCommand}".` : `sm: ${message}`,
    );
    return misused ? 2 : 1;
  }
}
