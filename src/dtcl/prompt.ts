import { SmError } from "../errors/sm_error.ts";
import { LineReader } from "../terminal/line_reader.ts";
import { complete } from "./complete.ts";
import type { Grammar } from "./grammar.ts";
import { History } from "./history.ts";
import { type RunOptions, runScript } from "./interpreter.ts";
import { parseScript, UnclosedBlock } from "./parse_script.ts";
import { Script, ScriptError } from "./script.ts";
import { secretSpans } from "./secrets.ts";
import { showScriptError } from "./show_error.ts";
import type { Statement } from "./syntax_tree.ts";

type Options = Omit<RunOptions, "signal">;

function tryParse(script: Script, grammar: Grammar): Statement[] | ScriptError {
  try {
    return parseScript(script, grammar);
  } catch (error) {
    if (error instanceof ScriptError) return error;
    throw error;
  }
}

/** Ctrl-C ends the running command, not the prompt. */
async function runInterruptibly(
  script: Script,
  statements: Statement[],
  options: Options,
): ReturnType<typeof runScript> {
  const interrupt = new AbortController();
  const abort = (): void =>
    interrupt.abort(new SmError("general", "Interrupted. Work that a server has begun goes on"));
  Deno.addSignalListener("SIGINT", abort);
  try {
    return await runScript(script, statements, { ...options, signal: interrupt.signal });
  } finally {
    Deno.removeSignalListener("SIGINT", abort);
  }
}

/** Reads and runs statements until EXIT or the end of input. Resolves to the exit code. */
export async function runPrompt(grammar: Grammar, historyPath: string, options: Options): Promise<number> {
  const history = Deno.stdin.isTerminal() ? new History(historyPath) : undefined;
  const reader = new LineReader((line) => complete(line, grammar, options.variables.keys()));
  let unclosed = "";
  while (true) {
    const typed = await reader.read(unclosed ? "     ... " : "Command: ", history?.lines ?? []);
    if (typed === "ended" && unclosed) console.error("The last block has no END, so it did not run");
    if (typed === "ended") return unclosed ? 2 : 0;
    if (typed === "cancelled") {
      unclosed = "";
      continue;
    }
    const script = new Script("", unclosed + typed.line);
    const parsed = tryParse(script, grammar);
    const secret = secretSpans(script.text, grammar).find(({ end }) => end > unclosed.length);
    // In a line that does not parse, nothing tells which word is a password.
    history?.add(
      script.text.slice(unclosed.length, secret?.at),
      !(parsed instanceof ScriptError) || parsed instanceof UnclosedBlock,
    );
    unclosed = parsed instanceof UnclosedBlock ? `${script.text}\n` : "";
    if (unclosed) continue;
    if (parsed instanceof ScriptError) {
      console.error([parsed.message, ...showScriptError(parsed, grammar).lines.slice(1)].join("\n"));
      continue;
    }
    const { exitCode, exited } = await runInterruptibly(script, parsed, options);
    if (exited) return exitCode;
  }
}
