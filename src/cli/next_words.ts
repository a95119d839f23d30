import { COMMON_OPTIONS, type Option, type Subcommand } from "./subcommand.ts";
import { SUBCOMMANDS } from "./subcommands.ts";

/** What can stand at the cursor. */
export interface NextWords {
  words: { word: string; summary?: string }[];
  /** Whether a path can, too. */
  paths: boolean;
}

const NAMES_A_PATH = /FILE|DIR|PATH|SRC/;

function optionNamed(options: Option[], typed: string): Option | undefined {
  return options.find(({ name, short }) => typed === `--${name}` || typed === `-${short}`);
}

/** The words that carry on the name of a DTCL command. */
async function dtclWords(before: string[]): Promise<NextWords["words"]> {
  const [{ FAMILIES }, { nameOf }] = await Promise.all([
    import("../commands/table.ts"),
    import("../commands/command.ts"),
  ]);
  const names = FAMILIES.flatMap(({ commands }) =>
    commands.map((command) => nameOf(command).toLowerCase().split(" "))
  );
  const begun = names.filter((name) => before.every((word, i) => word.toLowerCase() === name[i]));
  return [...new Set(begun.flatMap((name) => name[before.length] ?? []))].map((word) => ({ word }));
}

async function nextArgument(subcommand: Subcommand | undefined, given: string[]): Promise<NextWords> {
  if (!subcommand || (subcommand.name === "help" && given.length === 0)) {
    return { words: SUBCOMMANDS.map(({ name, summary }) => ({ word: name, summary })), paths: false };
  }
  if (subcommand.name === "dtcl" && given[0] === "help") {
    return { words: await dtclWords(given.slice(1)), paths: false };
  }
  const withoutOptions = subcommand.usage.map((form) => form.replace(/-[\w-]+ [A-Z]\S*/g, ""));
  return {
    words: given.length === 0 ? (subcommand.words ?? []).map((word) => ({ word })) : [],
    paths: withoutOptions.some((form) => NAMES_A_PATH.test(form)),
  };
}

/** Completes a command line. Its first word is the program, and its last is the one at the cursor. */
export async function nextWords([program, ...typed]: string[]): Promise<NextWords> {
  // Bash makes three words of --name=value.
  const current = (typed.pop() ?? "").replace(/^=$/, "");
  const before = [...(/(^|\/)dtcl$/.test(program) ? ["dtcl"] : []), ...typed.filter((word) => word !== "=")];
  let subcommand: Subcommand | undefined;
  const options = (): Option[] => [...subcommand?.options ?? [], ...COMMON_OPTIONS];
  const given: string[] = [];
  let dueValue: string | undefined;
  for (const word of before) {
    if (dueValue) dueValue = undefined;
    else if (word.startsWith("-")) dueValue = optionNamed(options(), word)?.value;
    else if (subcommand) given.push(word);
    else if (!(subcommand = SUBCOMMANDS.find(({ name }) => name === word))) {
      return { words: [], paths: false };
    }
  }
  if (dueValue) return { words: [], paths: NAMES_A_PATH.test(dueValue) };
  const { words, paths } = current.startsWith("-")
    ? { words: options().map(({ name, summary }) => ({ word: `--${name}`, summary })), paths: false }
    : await nextArgument(subcommand, given);
  return { words: words.filter(({ word }) => word.startsWith(current.toLowerCase())), paths };
}
