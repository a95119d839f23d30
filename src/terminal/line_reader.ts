import process from "node:process";
import { createInterface } from "node:readline";

/** A line, Ctrl-C, or the end of input. */
export type Typed = { line: string } | "cancelled" | "ended";

/** Reads lines with editing. It holds the terminal only while it reads, so that commands get it as usual. */
export class LineReader {
  readonly #pasted: Typed[] = [];
  #unfinished = "";
  #piped?: AsyncIterator<string>;

  constructor(private readonly completer: (line: string) => [string[], string]) {}

  /** `history` has the newest line first. */
  async read(prompt: string, history: string[]): Promise<Typed> {
    if (!Deno.stdin.isTerminal()) {
      process.stdout.write(prompt);
      this.#piped ??= createInterface({ input: process.stdin, crlfDelay: Infinity })[Symbol.asyncIterator]();
      const { done, value } = await this.#piped.next();
      process.stdout.write("\n");
      return done ? "ended" : { line: value };
    }
    if (this.#pasted.length === 0) await this.#edit(prompt, history);
    return this.#pasted.shift()!;
  }

  async #edit(prompt: string, history: string[]): Promise<void> {
    const output = Deno.stdout.isTerminal() ? process.stdout : process.stderr;
    const { completer } = this;
    const editor = createInterface({
      input: process.stdin,
      output,
      prompt,
      completer,
      history: [...history],
      historySize: 1000,
    });
    let isOpen = true;
    // A paste delivers all its lines before this resolves.
    await new Promise<void>((resolve) => {
      const got = (typed: Typed): void => {
        if (!isOpen) return;
        if (typeof typed === "string") output.write("\n");
        this.#pasted.push(typed);
        resolve();
      };
      editor.on("line", (line) => got({ line })).on("SIGINT", () => got("cancelled")).on(
        "close",
        () => got("ended"),
      );
      editor.prompt();
      editor.write(this.#unfinished);
    });
    this.#unfinished = this.#pasted.includes("cancelled") ? "" : editor.line;
    isOpen = false;
    editor.close();
  }
}
