import type { Command } from "../commands/command.ts";
import { UNITS } from "../commands/value.ts";
import { didYouMean } from "../text/nearest.ts";
import type { Grammar } from "./grammar.ts";
import { meanings, oneOf } from "../commands/keywords.ts";
import { Matcher, type Reading } from "./matcher.ts";
import type { Read, Script, ScriptError } from "./script.ts";
import type { Call } from "./syntax_tree.ts";

/** What follows a complete reading. `line` is a new line that begins no statement. */
type Ending = "semicolon" | "statement" | "line" | undefined;

interface Candidate {
  command: Command;
  reading: Reading;
  ending: Ending;
}

function elementsOf(reading: Reading): Reading[] {
  const elements = [];
  for (let element = reading; element.before; element = element.before) elements.push(element);
  return elements.reverse();
}

/** Orders readings of the same text: where they first differ, a keyword beats free text. */
function byKeywords(a: Candidate, b: Candidate): number {
  const theirs = elementsOf(b.reading);
  return elementsOf(a.reading).map(({ isFree }, i) =>
    Number(isFree ?? false) - Number(theirs[i]?.isFree ?? false)
  )
    .find((difference) => difference !== 0) ?? 0;
}

/** Reads one command: picks, among all its readings, the one that ends where the statement does. */
export class CommandParser {
  readonly #matcher: Matcher;

  constructor(
    private readonly script: Script,
    private readonly grammar: Grammar,
    private readonly inBlock: boolean,
  ) {
    this.#matcher = new Matcher(script);
  }

  /** The keywords that could have continued the command at an offset. */
  keywordsAt(at: number): string[] {
    const labels = [...this.#matcher.expected.get(at) ?? []];
    return labels.flatMap((label) =>
      label === "<unit>" ? Object.keys(UNITS) : /^[A-Z]/.test(label) ? [label] : []
    );
  }

  parse(firstWord: string, at: number): Read<Call> {
    const candidates: Candidate[] = this.grammar.formsOf(firstWord).flatMap(({ command, pattern }) =>
      this.#matcher.match(pattern, { at, end: at })
        .map((reading) => ({ command, reading, ending: this.#endingAt(reading.end) }))
    );
    const ended = candidates.filter(({ ending }) => ending !== undefined)
      .sort((a, b) => a.reading.end - b.reading.end || byKeywords(a, b));
    const ends = new Set(ended.map(({ reading }) => reading.end));
    const isSound = (candidate: Candidate): boolean =>
      !this.#ambiguity(candidate.reading) && !this.#swallowsLine(candidate, ends);
    const chosen = ended.find((candidate) => candidate.ending !== "line" && isSound(candidate));
    if (chosen) return this.#call(chosen);

    // The next line is wrong. Unless it began as an option of this command, it is blamed as a statement.
    const last = ended.findLast(isSound);
    const next = last && this.script.skip(last.reading.end);
    if (
      last && this.script.text[next!] !== "," && !meanings(this.script.word(next!), this.keywordsAt(next!))[0]
    ) {
      return this.#call(last);
    }
    throw ended.map(({ reading }) => this.#ambiguity(reading)).find(Boolean) ??
      this.#failure(candidates, firstWord);
  }

  #endingAt(end: number): Ending {
    const { script } = this;
    const next = script.skip(end);
    if (script.text[next] === ";") return "semicolon";
    if (next === script.text.length || (this.inBlock && ["END", "ELSE"].includes(script.word(next)))) {
      return "statement";
    }
    if (!script.endsLine(end)) return undefined;
    return this.grammar.startsStatement(script, next) ? "statement" : "line";
  }

  /** A mistyped command on the next line must not pass for an optional name. A `;` after it says that it is one. */
  #swallowsLine({ reading, ending }: Candidate, ends: Set<number>): boolean {
    return ending !== "semicolon" &&
      elementsOf(reading).some(({ at, isFree, before }) =>
        isFree && this.script.word(at) && ends.has(before!.end)
      );
  }

  #ambiguity(reading: Reading): ScriptError | undefined {
    for (const { at, given } of elementsOf(reading)) {
      if (!given || !("keyword" in given)) continue;
      const possible = meanings(this.script.word(at), this.keywordsAt(at));
      if (possible.length > 1 || possible[0] !== given.keyword) return ambiguous(this.script, at, possible);
    }
    return undefined;
  }

  #call({ command, reading }: Candidate): Read<Call> {
    const elements = elementsOf(reading);
    // Read as a comment, this would silently turn the rule for /data/#recycle into one for /data.
    const cut = elements.find(({ isFree, end }) => isFree && this.script.match(/#[^\s#][^#\n]*(\n|$)/y, end));
    if (cut) {
      throw this.script.error(
        'A "#" starts a comment. Quote the name, or put a space before the comment',
        cut.end,
      );
    }
    return {
      value: { kind: "call", command, given: elements.flatMap(({ given }) => given ?? []) },
      end: reading.end,
    };
  }

  /** Blames the furthest place that any reading reached. */
  #failure(candidates: Candidate[], firstWord: string): ScriptError {
    const { script } = this;
    const complete = candidates.map(({ reading }) => script.skip(reading.end));
    const at = [...this.#matcher.expected.keys(), ...complete].reduce((a, b) => Math.max(a, b));
    const expected = [...this.#matcher.expected.get(at) ?? []].map((label) => label === "=" ? '"="' : label);
    if (complete.includes(at)) expected.push("the end of the statement");
    const hint = didYouMean(script.bare(at)?.split("=")[0] ?? "", this.keywordsAt(at));
    return script.error(`Expected ${oneOf(expected)}.${hint || ` See HELP ${firstWord}`}`, at);
  }
}

/** The error for a prefix that fits several keywords. */
export function ambiguous(script: Script, at: number, possible: string[]): ScriptError {
  return script.error(`${script.word(at)} could be ${oneOf(possible)}. Type more of the word`, at);
}
