import { parseArgs } from "node:util";
import { didYouMean } from "../text/nearest.ts";
import { COMMON_OPTIONS, type Invocation, type Subcommand, UsageError } from "./subcommand.ts";

/** Reads a subcommand's arguments. Throws a `UsageError` for any that it does not declare. */
export function parseArguments(subcommand: Subcommand, raw: string[]): Invocation {
  const declared = new Map([...subcommand.options, ...COMMON_OPTIONS].map((option) => [option.name, option]));
  const { tokens } = parseArgs({
    args: raw.map((arg) =>
      subcommand.singleDash && /^-\w\w/.test(arg) && declared.has(arg.slice(1)) ? `-${arg}` : arg
    ),
    options: Object.fromEntries([...declared.values()].map(({ name, short, value }) => [
      name,
      { type: value === undefined ? "boolean" as const : "string" as const, ...(short ? { short } : {}) },
    ])),
    // Strict mode's own messages run to several sentences and suggest nothing.
    strict: false,
    tokens: true,
  });
  const given = new Map<string, string[]>();
  const positionals: string[] = [];
  for (const token of tokens) {
    if (token.kind === "positional") positionals.push(token.value);
    if (token.kind !== "option") continue;
    const option = declared.get(token.name);
    if (option === undefined) {
      const hint = didYouMean(token.rawName, [...declared.keys()].map((name) => `--${name}`));
      throw new UsageError(`Unknown option ${token.rawName}.${hint}`);
    }
    if (option.value === undefined && token.value !== undefined) {
      throw new UsageError(`${token.rawName} takes no value.`);
    }
    const swallowedOption = !token.inlineValue && token.value?.startsWith("--") &&
      declared.has(token.value.slice(2));
    if (option.value !== undefined && (token.value === undefined || swallowedOption)) {
      throw new UsageError(`${token.rawName} needs a value: ${option.value}.`);
    }
    given.set(token.name, [...given.get(token.name) ?? [], token.value ?? ""]);
  }
  const [least, most] = subcommand.positionals ?? [0, 0];
  if (!given.has("help")) {
    if (positionals.length > most) throw new UsageError(`Unexpected argument "${positionals[most]}".`);
    if (positionals.length < least) {
      throw new UsageError(`Too few arguments for sm ${subcommand.name} ${subcommand.usage[0]}.`);
    }
  }
  return {
    positionals,
    raw,
    has: (name) => given.has(name),
    value: (name) => given.get(name)?.at(-1),
    values: (name) => given.get(name) ?? [],
  };
}
