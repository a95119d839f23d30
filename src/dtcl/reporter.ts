import { Exit } from "../commands/command.ts";
import { showValue, type Value } from "../commands/value.ts";
import type { SmError } from "../errors/sm_error.ts";
import { oneLine } from "../text/layout.ts";

/** How one command, or a statement that failed, ended. */
export interface Outcome {
  command: string;
  /** The script's name; empty at the prompt. */
  file: string;
  line: number;
  value: Value;
  error?: SmError;
  /** The last reply from a server. */
  data?: unknown;
}

/** Where a script's results go. */
export interface Reporter {
  /** Whether paging is in order. */
  readonly isInteractive: boolean;
  line(text: string): void;
  outcome(outcome: Outcome): void;
}

const BROKEN_PIPE_EXIT_CODE = 141;

/** Unlike console.log, this notices when nobody reads any more, so that `| head` ends an endless script. */
function writeLine(text: string): void {
  for (let rest = new TextEncoder().encode(`${text}\n`); rest.length > 0;) {
    try {
      rest = rest.subarray(Deno.stdout.writeSync(rest));
    } catch (error) {
      if (error instanceof Deno.errors.BrokenPipe) throw new Exit(BROKEN_PIPE_EXIT_CODE);
      if (!(error instanceof Deno.errors.WouldBlock)) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    }
  }
}

function complain({ file, line, error }: Outcome): void {
  if (error) console.error(oneLine(`${file && `${file}:${line}: `}${error.message} (code ${error.code})`));
}

/** Results on standard output and failures on standard error. */
export function textReporter(): Reporter {
  return {
    isInteractive: Deno.stdin.isTerminal() && Deno.stdout.isTerminal(),
    line: writeLine,
    outcome: complain,
  };
}

/** One JSON object a command on standard output. Failures also go to standard error. */
export function jsonReporter(): Reporter {
  const lines: string[] = [];
  return {
    isInteractive: false,
    line: (text) => void lines.push(text),
    outcome(outcome) {
      const { command, line, value, error, data } = outcome;
      writeLine(JSON.stringify({
        command,
        line,
        ok: error === undefined,
        code: typeof value === "number" ? value : 0,
        value: typeof value === "object" ? showValue(value) : value,
        output: lines.splice(0),
        data,
        error: error?.message,
      }));
      complain(outcome);
    },
  };
}
