import { nameOf } from "../../src/commands/command.ts";
import { Session } from "../../src/commands/session.ts";
import type { Value } from "../../src/commands/value.ts";
import { runScript } from "../../src/dtcl/interpreter.ts";
import { fullGrammar } from "../../src/dtcl/load_grammar.ts";
import { parseScript } from "../../src/dtcl/parse_script.ts";
import { Script, ScriptError } from "../../src/dtcl/script.ts";
import { showScriptError } from "../../src/dtcl/show_error.ts";
import type { Statement } from "../../src/dtcl/syntax_tree.ts";

export const grammar = await fullGrammar();

export function parse(text: string): Statement[] {
  return parseScript(new Script("t", text), grammar);
}

/** Each command as its name, then its keywords and `name=value` arguments. Other statements are their kind. */
export function read(text: string): string[] {
  return parse(text).map((statement) => {
    const call = statement.kind === "assign" ? statement.value : statement;
    if (call.kind !== "call") return statement.kind;
    const given = call.given.map((item) =>
      "keyword" in item
        ? item.keyword
        : `${item.name}=${
          item.expression.kind === "literal" ? item.expression.value : `(${item.expression.kind})`
        }`
    );
    return `${nameOf(call.command)}: ${given.join(" ")}`;
  });
}

/** What the user sees of a script that does not parse. */
export function mistake(text: string): string {
  try {
    return `no mistake: ${read(text)}`;
  } catch (error) {
    if (!(error instanceof ScriptError)) throw error;
    return showScriptError(error, grammar).lines.join("\n");
  }
}

/** Runs a script that needs no server. Failures are among the lines, as `!code`. */
export async function execute(
  text: string,
  { keepGoing = false, variables = {} }: { keepGoing?: boolean; variables?: Record<string, Value> } = {},
): Promise<{ lines: string[]; exitCode: number }> {
  const lines: string[] = [];
  const script = new Script("t", text);
  const { exitCode } = await runScript(script, parseScript(script, grammar), {
    session: new Session(() => Promise.reject(new Error("This test has no servers"))),
    families: grammar.families,
    reporter: {
      isInteractive: false,
      line: (line) => void lines.push(line),
      outcome: ({ error }) => void (error && lines.push(`!${error.code}`)),
    },
    variables: new Map(Object.entries(variables)),
    keepGoing,
    signal: new AbortController().signal,
  });
  return { lines, exitCode };
}
