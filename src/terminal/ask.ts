import process from "node:process";
import { SmError } from "../errors/sm_error.ts";

/** Whether a person is there to answer. */
export function isAttended(): boolean {
  return Deno.stdin.isTerminal() && Deno.stderr.isTerminal();
}

/** Shows a prompt and hands unechoed keys to `take` until it returns true. Ctrl-C and Ctrl-D throw. */
export async function readKeys(prompt: string, take: (key: string) => boolean): Promise<void> {
  const { stdin } = process;
  const decoder = new TextDecoder();
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const interrupt = (): void => reject(new SmError("general", "Interrupted"));
  const onData = (chunk: Uint8Array): void => {
    for (const key of decoder.decode(chunk, { stream: true })) {
      if (key === "\x03" || key === "\x04") return interrupt();
      if (take(key)) return resolve();
    }
  };
  stdin.setRawMode(true).on("data", onData).on("end", interrupt).resume();
  process.stderr.write(prompt);
  await promise.finally(() => stdin.off("data", onData).off("end", interrupt).setRawMode(false).pause());
}

/** Asks for one line. What is typed for a secret is not shown. */
export async function ask(question: string, { secret = false }: { secret?: boolean } = {}): Promise<string> {
  const keys: string[] = [];
  const echo = (text: string): void => void (secret || process.stderr.write(text));
  await readKeys(question, (key) => {
    if (key === "\x7f" || key === "\b") echo(keys.pop() ? "\b \b" : "");
    else if (key === "\x15") echo("\b \b".repeat(keys.splice(0).length));
    else if (key >= " " && keys.push(key)) echo(key);
    return key === "\r" || key === "\n";
  }).finally(() => process.stderr.write("\n"));
  return keys.join("");
}
