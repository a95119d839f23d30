import { Arguments } from "../commands/arguments.ts";
import { Exit, nameOf } from "../commands/command.ts";
import { showValue, toInteger, type Value } from "../commands/value.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { evaluate, isTrue, type Variables } from "./evaluate.ts";
import type { Outcome } from "./reporter.ts";
import { runCommand, type Surroundings } from "./run_command.ts";
import type { Script } from "./script.ts";
import type { Call, Expression, Statement } from "./syntax_tree.ts";

/** What one run of a script goes by. */
export interface RunOptions extends Surroundings {
  variables: Variables;
  /** Go on after a failure whose value is not assigned. */
  keepGoing: boolean;
  signal: AbortSignal;
}

/** Unwinds the script after a failure that has been reported. */
class Stop extends Error {}

const STEPS_BETWEEN_PAUSES = 20_000;

function asSmError(error: unknown): SmError {
  if (error instanceof Exit || error instanceof Stop) throw error;
  return error instanceof SmError ? error : new SmError("general", messageOf(error));
}

class Interpreter {
  failed = false;
  #steps = 0;

  constructor(private readonly script: Script, private readonly options: RunOptions) {}

  async block(statements: Statement[]): Promise<void> {
    // Lets an interrupt reach a loop that never waits.
    if (++this.#steps % STEPS_BETWEEN_PAUSES === 0) await new Promise((resolve) => setTimeout(resolve));
    this.options.signal.throwIfAborted();
    for (const statement of statements) {
      try {
        await this.#statement(statement);
      } catch (thrown) {
        const error = asSmError(thrown);
        const command = statement.kind === "call" ? nameOf(statement.command) : statement.kind.toUpperCase();
        this.#report(statement.at, { command, value: error.code, error });
        this.failed = true;
        if (!this.options.keepGoing || this.options.signal.aborted) throw new Stop();
      }
    }
  }

  async #statement(statement: Statement): Promise<void> {
    const { variables, reporter } = this.options;
    switch (statement.kind) {
      case "call":
        return void await this.#call(statement, statement.at, false);
      case "assign": {
        const { name, value, at } = statement;
        return void variables.set(
          name,
          value.kind === "call" ? await this.#call(value, at, true) : this.#value(value),
        );
      }
      case "write":
        reporter.line(showValue(this.#value(statement.value)));
        return this.#report(statement.at, { command: "WRITE", value: 0 });
      case "if":
        return this.block(isTrue(this.#value(statement.condition)) ? statement.then : statement.otherwise);
      case "while":
        while (isTrue(this.#value(statement.condition))) await this.block(statement.body);
        return;
      case "for":
        return this.#for(statement);
    }
  }

  async #for({ name, from, to, down, step, body }: Extract<Statement, { kind: "for" }>): Promise<void> {
    const first = toInteger(this.#value(from), "The start of FOR");
    const last = toInteger(this.#value(to), "The end of FOR");
    const size = step ? toInteger(this.#value(step), "STEP") : 1;
    if (size === 0 || (size < 0 && !down)) {
      throw new SmError("badParameter", `STEP must be 1 or more, not ${size}. Use DOWNTO to count down`);
    }
    for (let i = first; down ? i >= last : i <= last; i += down ? -Math.abs(size) : size) {
      this.options.variables.set(name, i);
      await this.block(body);
    }
  }

  async #call({ command, given }: Call, at: number, isAssigned: boolean): Promise<Value> {
    // A mistake in an argument is the script's own, so assigning the result does not excuse it.
    const args = new Arguments(
      given.map((item) =>
        "keyword" in item ? item : { name: item.name, value: this.#value(item.expression) }
      ),
    );
    let result: Pick<Outcome, "value" | "data" | "error">;
    try {
      result = await runCommand(command, args, this.options, this.options.signal);
    } catch (thrown) {
      if (!isAssigned || this.options.signal.aborted) throw thrown;
      const error = asSmError(thrown);
      result = { value: error.code, error };
    }
    this.#report(at, { command: nameOf(command), ...result });
    return result.value;
  }

  #value(expression: Expression): Value {
    return evaluate(expression, this.options.variables);
  }

  #report(at: number, outcome: Omit<Outcome, "file" | "line">): void {
    this.options.reporter.outcome({ ...outcome, file: this.script.name, line: this.script.locate(at).line });
  }
}

/** Runs a parsed script. Resolves to its exit code, and to whether it asked to leave. */
export async function runScript(
  script: Script,
  statements: Statement[],
  options: RunOptions,
): Promise<{ exitCode: number; exited: boolean }> {
  const interpreter = new Interpreter(script, options);
  let exit: Exit | undefined;
  try {
    await interpreter.block(statements);
  } catch (error) {
    if (error instanceof Exit) exit = error;
    else if (!(error instanceof Stop)) throw error;
  }
  return { exitCode: exit?.exitCode ?? Number(interpreter.failed), exited: exit !== undefined };
}
