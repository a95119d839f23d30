import { CLIENT_COMMANDS } from "../commands/client_commands.ts";
import { Grammar } from "./grammar.ts";
import { RESERVED_WORDS } from "../commands/keywords.ts";

/** The grammar of the whole command table. */
export async function fullGrammar(): Promise<Grammar> {
  return new Grammar((await import("../commands/table.ts")).FAMILIES);
}

/** A grammar that is enough for this script. Building the table's schemas takes longer than all else at start. */
export function grammarFor(text: string): Grammar | Promise<Grammar> {
  const light = new Grammar([CLIENT_COMMANDS]);
  const known = new Set([...light.firstWords, ...RESERVED_WORDS, "NOW"]);
  const words = text.replace(/"[^"\r\n]*"|#[^#\r\n]*#?|\$\w+/g, " ").match(/[A-Za-z“”„]+/g) ?? [];
  return words.every((word) => known.has(word.toUpperCase())) ? light : fullGrammar();
}
