import { columns, wrap } from "../text/layout.ts";
import { didYouMean } from "../text/nearest.ts";
import { COMMON_OPTIONS, type Invocation, type Option, type Subcommand, UsageError } from "./subcommand.ts";
import { SUBCOMMANDS } from "./subcommands.ts";

/** The subcommand with this name. Throws a `UsageError` that offers the nearest one. */
export function subcommandNamed(name: string): Subcommand {
  const found = SUBCOMMANDS.find((subcommand) => subcommand.name === name);
  if (found) return found;
  throw new UsageError(`Unknown command "${name}".${didYouMean(name, SUBCOMMANDS.map(({ name }) => name))}`);
}

/** An option as it is typed, such as `-f, --file FILE`. */
export function showOption({ name, short, value }: Option): string {
  return `${short ? `-${short}, ` : ""}--${name}${value ? ` ${value}` : ""}`;
}

/** The list of subcommands. */
export function overview(): string {
  return [
    "sm: real-time replication and failover for Linux servers",
    "",
    "Usage: sm COMMAND [ARGUMENTS] [--state-dir DIR]",
    "",
    ...columns(SUBCOMMANDS.map(({ name, summary }) => [`  ${name}`, summary])),
    "",
    '"sm help COMMAND" shows the options of a command, and "sm --version" the release.',
    "Exit codes: 0 success, 1 a command failed, 2 bad usage or syntax.",
  ].join("\n");
}

/** The help of one subcommand. */
export function helpOf({ name, summary, usage, description = [], options }: Subcommand): string {
  return [
    ...usage.map((form, i) => `${i === 0 ? "Usage:" : "      "} sm ${name} ${form}`.trimEnd()),
    ...[`${summary}.`, ...description].flatMap((paragraph) => ["", ...wrap(paragraph, 100)]),
    "",
    ...columns([...options, ...COMMON_OPTIONS].map((option) => [`  ${showOption(option)}`, option.summary])),
  ].join("\n");
}

/** `sm help`. */
export function run({ positionals: [name] }: Invocation): Promise<number> {
  console.log(name === undefined ? overview() : helpOf(subcommandNamed(name)));
  return Promise.resolve(0);
}
