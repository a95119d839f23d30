import { SmError } from "../errors/sm_error.ts";
import { wrap } from "../text/layout.ts";
import { didYouMean } from "../text/nearest.ts";
import { type Command, type Family, formsOf, nameOf } from "./command.ts";
import { meanings } from "./keywords.ts";
import { showSyntax } from "./notation.ts";

/** What the marks in a syntax mean. */
export const MARKS = "† marks what the original manuals leave open and sm decides; + marks an addition.";

const WIDTH = 78;

const LANGUAGE: Pick<Command, "name" | "syntax" | "help">[] = [
  {
    name: "=",
    syntax: "$name = <expression or command>",
    help: "Sets a variable. A command that fails here gives its negative code, and the script goes on.",
  },
  { syntax: "WRITE <expression>", help: "Prints a line. `+` joins strings." },
  { syntax: "IF <condition> THEN … [ELSE …] END†", help: "Runs one of two blocks." },
  { syntax: "WHILE <condition> DO … END", help: "Repeats a block while the condition holds." },
  {
    syntax: "FOR $i = <a> TO|DOWNTO <b> [STEP <n>] DO … END†",
    help: "Repeats a block, counting from a to b.",
  },
  { name: "ENV", syntax: 'ENV("NAME")+', help: "The value of an environment variable, which must be set." },
];

/** The families, with those that share a title joined. */
export function sectionsOf(families: Family[]): Required<Omit<Family, "routes">>[] {
  return [...Map.groupBy(families, ({ title }) => title)].map(([title, parts]) => ({
    title,
    commands: parts.flatMap(({ commands }) => commands),
    notes: parts.flatMap(({ notes = [] }) => notes),
  })).filter(({ commands }) => commands.length > 0);
}

function syntaxLines(command: Pick<Command, "syntax">, indent: string): string[] {
  return formsOf(command).flatMap((form) =>
    wrap(showSyntax(form), WIDTH - indent.length - 4).map((line, i) =>
      `${indent}${i > 0 ? "    " : ""}${line}`
    )
  );
}

/** What HELP prints: every syntax, or the help of the commands whose names begin with the topic's words. */
export function helpLines(families: Family[], topic?: string): string[] {
  const sections = [{ title: "Language", commands: LANGUAGE }, ...sectionsOf(families)];
  if (topic === undefined) {
    return [
      ...sections.flatMap((
        { title, commands },
      ) => [title, ...commands.flatMap((each) => syntaxLines(each, "  ")), ""]),
      "HELP <command> explains a command.",
      ...wrap(MARKS, WIDTH),
    ];
  }
  let found = sections.flatMap(({ commands }): typeof LANGUAGE => commands);
  for (const [i, typed] of topic.trim().toUpperCase().split(/\s+/).entries()) {
    const words = new Set(found.flatMap((command) => nameOf(command).split(" ")[i] ?? []));
    if (words.size === 0) break;
    const meant = meanings(typed, words);
    if (meant.length === 0) {
      throw new SmError(
        "syntax",
        `There is no help on "${topic}".${didYouMean(typed, words) || " HELP lists the commands"}`,
      );
    }
    found = found.filter((command) => meant.includes(nameOf(command).split(" ")[i]));
  }
  return found.flatMap((command, i) => [
    ...i > 0 ? [""] : [],
    ...syntaxLines(command, ""),
    ...wrap(command.help.replaceAll("`", ""), WIDTH - 2).map((line) => `  ${line}`),
  ]);
}
