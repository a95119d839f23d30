import type { ArgumentType, Pattern } from "../commands/notation.ts";
import { DATE_SHAPE, TIME_SHAPE, unitSeconds } from "../commands/value.ts";
import { firstKeywords } from "./grammar.ts";
import { mayMean } from "../commands/keywords.ts";
import { parseExpression, startsExpression } from "./parse_expression.ts";
import type { Read, Script } from "./script.ts";
import type { Call, Expression } from "./syntax_tree.ts";

/** One way to read a command so far, as its last element and the reading before that. */
export interface Reading {
  /** Where the last element starts. */
  at: number;
  end: number;
  before?: Reading;
  given?: Call["given"][number];
  /** The last element is unquoted free text, which any word would have matched. */
  isFree?: boolean;
}

const INTEGER = /^[-+]?\d+([-+*/].*)?$/;

function literal(value: string, at: number): Read<Expression> {
  return { value: { kind: "literal", value }, end: at + value.length };
}

function readArgument(script: Script, at: number, type: ArgumentType): Read<Expression> | undefined {
  if (startsExpression(script, at)) return parseExpression(script, at, true);
  const bare = script.bare(at);
  if (bare === undefined) return undefined;
  switch (type) {
    case "id":
    case "integer":
      if (type === "id" && bare === "*") return literal(bare, at);
      return INTEGER.test(bare) ? parseExpression(script, at, true) : undefined;
    case "date":
      return DATE_SHAPE.test(bare) ? literal(bare, at) : undefined;
    case "time":
      return TIME_SHAPE.test(bare) ? literal(bare, at) : undefined;
    case "unit":
      return unitSeconds(bare) === undefined ? undefined : literal(bare, at);
    case "setting":
      return literal(bare.split("=")[0], at);
    case "words":
      return literal(script.match(/[A-Za-z]+([^\S\n]+[A-Za-z]+)*(?![^\s;#])/y, at) ?? bare, at);
    default:
      return literal(bare, at);
  }
}

/** Finds every way to read a script as a pattern, since a keyword can also serve as a name. */
export class Matcher {
  /** What some reading could have taken at each offset: keywords, `<arguments>` and `=`. */
  readonly expected: Map<number, Set<string>> = new Map();
  /** The offsets at which some reading looked for a secret. */
  readonly secrets: Set<number> = new Set();

  constructor(private readonly script: Script) {}

  /** The readings that go on from `from` by one pattern. */
  match(pattern: Pattern, from: Reading): Reading[] {
    switch (pattern.kind) {
      case "sequence":
        return this.#sequence(pattern.items, from);
      case "choice":
        return pattern.items.flatMap((item) => this.match(item, from));
      case "options":
        return this.#options(pattern.items, from);
      case "repeat": {
        const readings = this.match(pattern.item, from);
        // The loop also visits what it appends.
        for (const reading of readings) readings.push(...this.match(pattern.item, reading));
        return readings;
      }
      default:
        return this.#element(pattern, from);
    }
  }

  #sequence(items: Pattern[], from: Reading): Reading[] {
    return items.reduce((readings, item) => readings.flatMap((reading) => this.match(item, reading)), [from]);
  }

  #options(options: Pattern[], from: Reading): Reading[] {
    const taken = options.flatMap((option, index) => {
      const others = options.filter((other, i) =>
        i > index || (i < index && firstKeywords(other).length > 0)
      );
      return (option.kind === "choice" ? option.items : [option]).flatMap((form) => {
        const items = form.kind === "sequence" ? form.items : [form];
        const last = items[items.length - 1];
        // An option's own options join the others, so `DIFFERENT, CHECKSUM, NEWER` reads too.
        const [head, open] = last.kind === "options"
          ? [items.slice(0, -1), [...last.items, ...others]]
          : [items, others];
        return this.#sequence(head, from).flatMap((reading) => this.#options(open, reading));
      });
    });
    return [from, ...taken];
  }

  #element(
    pattern: Extract<Pattern, { kind: "keyword" | "argument" | "equals" }>,
    before: Reading,
  ): Reading[] {
    const { script } = this;
    let at = script.skip(before.end);
    if (script.text[at] === "," && before.before) at = script.skip(at + 1);
    const label = pattern.kind === "keyword"
      ? pattern.word
      : pattern.kind === "equals"
      ? "="
      : `<${pattern.name}>`;
    this.expected.set(at, (this.expected.get(at) ?? new Set<string>()).add(label));
    if (pattern.kind === "equals") return script.text[at] === "=" ? [{ at, end: at + 1, before }] : [];
    if (pattern.kind === "keyword") {
      const word = script.word(at);
      return mayMean(word, pattern.word)
        ? [{ at, end: at + word.length, before, given: { keyword: pattern.word } }]
        : [];
    }
    if (pattern.type === "secret") this.secrets.add(at);
    const read = readArgument(script, at, pattern.type);
    if (read === undefined) return [];
    const isFree = ["text", "secret", "words"].includes(pattern.type) && !startsExpression(script, at);
    return [{ at, end: read.end, before, isFree, given: { name: pattern.name, expression: read.value } }];
  }
}
