import { type Command, type Family, formsOf } from "../commands/command.ts";
import { parseNotation, type Pattern } from "../commands/notation.ts";
import { mayMean, meanings, STATEMENT_WORDS } from "../commands/keywords.ts";
import { readVariable } from "./parse_expression.ts";
import type { Script } from "./script.ts";

/** One way to write a command. */
export interface Form {
  command: Command;
  pattern: Pattern;
}

/** The keywords that a pattern can begin with. */
export function firstKeywords(pattern: Pattern): string[] {
  if (pattern.kind === "keyword") return [pattern.word];
  if (pattern.kind === "sequence") return firstKeywords(pattern.items[0]);
  if (pattern.kind === "repeat") return firstKeywords(pattern.item);
  return pattern.kind === "choice" ? pattern.items.flatMap(firstKeywords) : [];
}

/** The forms of a command table, by their first word. */
export class Grammar {
  /** Every word that can begin a statement. */
  readonly firstWords: string[];
  readonly #forms = new Map<string, Form[]>();

  constructor(readonly families: Family[]) {
    for (const command of families.flatMap(({ commands }) => commands)) {
      for (const pattern of formsOf(command).map(parseNotation)) {
        for (const word of firstKeywords(pattern)) {
          this.#forms.set(word, [...this.formsOf(word), { command, pattern }]);
        }
      }
    }
    this.firstWords = [...STATEMENT_WORDS, ...this.#forms.keys()];
  }

  formsOf(firstWord: string): Form[] {
    return this.#forms.get(firstWord) ?? [];
  }

  /** The first word that a typed word stands for, if it stands for just one. */
  firstWord(typed: string): string | undefined {
    const [word, other] = meanings(typed, this.firstWords);
    return other === undefined ? word : undefined;
  }

  /** Whether a statement begins here. It takes two words to tell `MIRROR START` from CONNECT's `MIRROR`. */
  startsStatement(script: Script, at: number): boolean {
    const variable = readVariable(script, at);
    if (variable) return script.text[script.skip(variable.end)] === "=";
    const typed = script.word(at);
    const first = this.firstWord(typed) ?? "";
    const second = script.word(script.skip(at + typed.length));
    return STATEMENT_WORDS.includes(first) || this.formsOf(first).some(({ pattern }) => {
      const due = pattern.kind === "sequence" && pattern.items[1] ? firstKeywords(pattern.items[1]) : [];
      return due.length === 0 || due.some((keyword) => mayMean(second, keyword));
    });
  }
}
