import { Session } from "../commands/session.ts";
import { decodeScript, SCRIPT_BYTES_MAX } from "../dtcl/decode_script.ts";
import type { Variables } from "../dtcl/evaluate.ts";
import type { Grammar } from "../dtcl/grammar.ts";
import { type RunOptions, runScript } from "../dtcl/interpreter.ts";
import { fullGrammar, grammarFor } from "../dtcl/load_grammar.ts";
import { parseScript } from "../dtcl/parse_script.ts";
import { jsonReporter, textReporter } from "../dtcl/reporter.ts";
import { Script, ScriptError } from "../dtcl/script.ts";
import { showScriptError } from "../dtcl/show_error.ts";
import { CAUSES, messageOf, SmError } from "../errors/sm_error.ts";
import { type Invocation, UsageError } from "./subcommand.ts";

async function readScript(path: string): Promise<Script> {
  const name = path === "-" ? "<stdin>" : path;
  const bytes = new Uint8Array(SCRIPT_BYTES_MAX + 1);
  let length = 0;
  try {
    using file = path === "-" ? undefined : await Deno.open(path);
    for (
      let count;
      length < bytes.length && (count = await (file ?? Deno.stdin).read(bytes.subarray(length)));
    ) {
      length += count;
    }
  } catch (error) {
    throw new UsageError(
      `Cannot read the script "${name}": ${messageOf(error).replace(/ \(os error.*/s, "")}`,
    );
  }
  try {
    return new Script(name, decodeScript(bytes.subarray(0, length), name));
  } catch (error) {
    throw error instanceof SmError ? new UsageError(error.message) : error;
  }
}

/** The script that the command line names. Without one, a terminal gets the prompt and a pipe is read. */
async function chosenScript(invocation: Invocation): Promise<Script | undefined> {
  const { positionals } = invocation;
  const isHelp = positionals[0]?.toLowerCase() === "help";
  const texts = isHelp
    ? [positionals.join(" "), ...invocation.values("command")]
    : invocation.values("command");
  const paths = [...isHelp ? [] : positionals, ...invocation.values("file")];
  if (paths.length + Math.min(1, texts.length) > 1) {
    throw new UsageError("Give one script: FILE, -f FILE, -c TEXT or -");
  }
  if (texts.length > 0) return new Script("<command>", texts.join("\n"));
  if (paths.length > 0) return await readScript(paths[0]);
  return invocation.has("interactive") || Deno.stdin.isTerminal() ? undefined : await readScript("-");
}

function givenVariables(invocation: Invocation): Variables {
  return new Map(
    invocation.values("var").map((text) => {
      const [, name, value] = text.match(/^\$?([\p{L}\p{N}_]+)=(.*)$/su) ?? [];
      if (name === undefined) {
        throw new UsageError("--var takes NAME=VALUE, with letters, digits or _ in the name");
      }
      // Only a number that prints back the same is one, so that "007" stays a password.
      return [
        name.toLowerCase(),
        Number.isSafeInteger(Number(value)) && String(Number(value)) === value ? Number(value) : value,
      ];
    }),
  );
}

function reportMistake(error: ScriptError, grammar: Grammar, asJson: boolean): void {
  const { line, column, lines } = showScriptError(error, grammar);
  console.error(lines.join("\n"));
  if (asJson) {
    console.log(JSON.stringify({ line, column, ok: false, code: CAUSES.syntax.code, error: error.message }));
  }
}

/** `sm dtcl`. */
export async function run(invocation: Invocation): Promise<number> {
  const variables = givenVariables(invocation);
  const session = new Session(async () =>
    (await import("./operator_machines.ts")).operatorMachines(invocation)
  );
  if (invocation.has("fingerprint")) await session.machines();
  const script = await chosenScript(invocation);
  const prompts = script === undefined || invocation.has("interactive");
  if (prompts && invocation.has("check")) throw new UsageError("--check needs a script, and opens no prompt");
  const grammar = await (prompts ? fullGrammar() : grammarFor(script.text));
  const options: Omit<RunOptions, "signal"> = {
    session,
    variables,
    families: grammar.families,
    reporter: invocation.has("json") ? jsonReporter() : textReporter(),
    keepGoing: invocation.has("keep-going"),
  };
  if (script) {
    try {
      const statements = parseScript(script, grammar);
      if (invocation.has("check")) return 0;
      const { exitCode, exited } = await runScript(script, statements, {
        ...options,
        signal: new AbortController().signal,
      });
      if (exited || !prompts) return exitCode;
    } catch (error) {
      if (!(error instanceof ScriptError)) throw error;
      reportMistake(error, grammar, invocation.has("json"));
      return 2;
    }
  }
  const [{ runPrompt }, { stateFolder }] = await Promise.all([
    import("../dtcl/prompt.ts"),
    import("../store/state_folder.ts"),
  ]);
  return await runPrompt(grammar, `${stateFolder(invocation.value("state-dir"))}/dtcl_history`, options);
}
