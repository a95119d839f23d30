import { spawn } from "node:child_process";
import { once } from "node:events";
import { SM } from "./run.ts";
import { waitFor } from "./wait_for.ts";

/** The built `sm` on a pseudo-terminal of 24 by 100 characters. `await using` ends it. */
export class Terminal implements AsyncDisposable {
  /** All that it has shown. */
  screen = "";
  /** The exit code. */
  readonly exited: Promise<number>;
  readonly #child;
  #seen = 0;

  constructor(args: string[], env: Record<string, string> = {}) {
    const command = [SM, ...args].map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(" ");
    this.#child = spawn("script", ["-qec", `stty rows 24 cols 100; exec ${command}`, "/dev/null"], {
      env: { ...Deno.env.toObject(), SHELL: "/bin/sh", TERM: "xterm", ...env },
    });
    this.#child.stdout.setEncoding("utf8").on("data", (text: string) => this.screen += text);
    this.exited = once(this.#child, "close").then(([code]) => code);
  }

  /** Waits until it shows this, after what the last call waited for. */
  async shows(text: string): Promise<void> {
    await waitFor(() => this.screen.includes(text, this.#seen), `"${text}"`).catch((error) => {
      throw new Error(`${error.message} in:\n${this.screen}`);
    });
    this.#seen = this.screen.indexOf(text, this.#seen) + text.length;
  }

  /** Waits for a prompt, then presses keys. */
  async answer(prompt: string, keys: string): Promise<void> {
    await this.shows(prompt);
    this.#child.stdin.write(keys);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    // Losing its terminal hangs the program up.
    this.#child.kill("SIGKILL");
    await this.exited;
  }
}
