import type { Grammar } from "./grammar.ts";
import { CommandParser } from "./parse_command.ts";
import { Script, ScriptError } from "./script.ts";

/** Everything up to where the last statement on a line begins. */
const EARLIER = /^(?:(?:"[^"]*"|[^"])*(?:;|\b(?:then|else|do)\s))?\s*(?:\$\w+\s*=)?\s*(?:help\s+)?/i;

/** What the last word of a line could become, and that word. `variables` are names without their `$`. */
export function complete(line: string, grammar: Grammar, variables: Iterable<string>): [string[], string] {
  const typed = line.match(/\$?\w*$/)![0];
  const head = line.slice(0, line.length - typed.length);
  const script = new Script("", head.replace(EARLIER, ""));
  let words = typed.startsWith("$") ? [...variables].map((name) => `$${name}`) : grammar.firstWords;
  if (!typed.startsWith("$") && script.text !== "") {
    const parser = new CommandParser(script, grammar, false);
    const first = grammar.firstWord(script.word(0)) ?? "";
    try {
      if (grammar.formsOf(first).length > 0) parser.parse(first, 0);
    } catch (error) {
      // The command is unfinished; what it expects next is the answer.
      if (!(error instanceof ScriptError)) throw error;
    }
    words = parser.keywordsAt(script.text.length);
  }
  const inUsersCase = (word: string): string => /[A-Z]/.test(typed) ? word : word.toLowerCase();
  const fitting = words.filter((word) => word.toUpperCase().startsWith(typed.toUpperCase())).sort();
  return [fitting.map((word) => `${typed}${inUsersCase(word).slice(typed.length)} `), typed];
}
