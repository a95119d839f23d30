/**
 * The notation in which commands declare their syntax. It is also what help shows.
 *
 * - `WORD` is a keyword. `†` or `+` after any element marks it as our decision or our addition.
 * - `<name>` is an argument, and `<name:type>` gives it a type that help leaves out. Without one, the
 *   type follows from the name (`TYPE_OF_NAME`), or is text. `<id|*>` is the argument `id`, which may be `*`.
 * - `[…]` is optional, and `[name]` is short for `[<name>]`. Optional parts that stand side by side, or
 *   that end one another, may come in any order; but one that begins with an argument keeps its place.
 * - `(…)` groups. `A|B` chooses between two neighbours, and `A B | C D`, with spaces, between two runs.
 * - `[, …]` repeats the group or choice before it; after anything else, it repeats its whole run.
 * - `=` must be typed. Commas are for show: a script may put one between any two elements.
 *
 * @module
 */

/** What an argument accepts. A `secret` is kept out of history; `words` is the rest of the line. */
export type ArgumentType =
  | "text"
  | "integer"
  | "id"
  | "date"
  | "time"
  | "unit"
  | "secret"
  | "setting"
  | "words";

/** A part of a command's syntax. */
export type Pattern =
  | { kind: "keyword"; word: string }
  | { kind: "argument"; name: string; type: ArgumentType }
  | { kind: "equals" }
  | { kind: "sequence"; items: Pattern[] }
  | { kind: "choice"; items: Pattern[] }
  | { kind: "options"; items: Pattern[] }
  | { kind: "repeat"; item: Pattern };

const TYPE_OF_NAME: Record<string, ArgumentType> = {
  ...Object.fromEntries(
    ["id", "n", "s", "seconds", "milliseconds", "bytes", "percent", "level", "code", "KB", "1-3"]
      .map((name) => [name, "integer"]),
  ),
  "id|*": "id",
  "hh:mm": "time",
  date: "date",
  time: "time",
  unit: "unit",
  password: "secret",
  token: "secret",
  setting: "setting",
};

const TYPE_SUFFIX = /:(text|integer|id|date|time|unit|secret|setting|words)>/g;
const TOKEN = /\[,? ?(?:…|\.\.\.)\]|"?<[^>]+>"?|[A-Za-z][\w]*| \| |[^\s,†+]/g;

/** A form as help shows it. */
export function showSyntax(form: string): string {
  return form.replace(TYPE_SUFFIX, ">");
}

function argument(token: string): Pattern {
  const declared = [...token.matchAll(TYPE_SUFFIX)][0]?.[1] as ArgumentType | undefined;
  const name = showSyntax(token).replace(/["<>†+]/g, "");
  return { kind: "argument", name: name.replace("|*", ""), type: declared ?? TYPE_OF_NAME[name] ?? "text" };
}

/** Reads one form. Throws for a mistake in the notation. */
export function parseNotation(form: string): Pattern {
  const tokens = [...form.match(TOKEN) ?? []];
  const mistake = (): Error => new Error(`Cannot read the syntax "${form}" before "${tokens.join(" ")}"`);

  function runs(closer: string | undefined): Pattern {
    const items = [run()];
    while (tokens[0] === " | " && tokens.shift()) items.push(run());
    if (tokens.shift() !== closer) throw mistake();
    return items.length === 1 ? items[0] : { kind: "choice", items };
  }

  function run(): Pattern {
    let items: Pattern[] = [];
    while (tokens.length > 0 && ![" | ", "]", ")"].includes(tokens[0])) {
      if (/^\[./.test(tokens[0])) {
        tokens.shift();
        // In `MONITOR OPTION (A|B) [, …]` the group repeats, not the command's name.
        const start = items.at(-1)?.kind === "choice" || items.at(-1)?.kind === "sequence" ? -1 : 0;
        items = [...items.slice(0, start), {
          kind: "repeat",
          item: { kind: "sequence", items: items.slice(start) },
        }];
        continue;
      }
      const choices = [element()];
      while (tokens[0] === "|" && tokens.shift()) choices.push(element());
      const [item, last] = [
        choices.length === 1 ? choices[0] : { kind: "choice" as const, items: choices },
        items.at(-1),
      ];
      if (item.kind === "options" && last?.kind === "options") last.items.push(...item.items);
      else items.push(item);
    }
    if (items.length === 0) throw mistake();
    return items.length === 1 && items[0].kind !== "options" ? items[0] : { kind: "sequence", items };
  }

  function element(): Pattern {
    const token = tokens.shift() ?? "";
    if (token === "[") return { kind: "options", items: [runs("]")] };
    if (token === "(") return runs(")");
    if (token === "=") return { kind: "equals" };
    if (/^[A-Z]+$/.test(token)) return { kind: "keyword", word: token };
    if (/^("?<|[a-z])/.test(token)) return argument(token);
    throw mistake();
  }

  return runs(undefined);
}
