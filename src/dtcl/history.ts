import { dirname } from "node:path";
import { messageOf } from "../errors/sm_error.ts";

const LINES_MAX = 500;

/** The prompt's earlier lines. A file that cannot be used is reported once and costs only the history. */
export class History {
  /** The newest first. */
  lines: string[] = [];
  #path?: string;

  constructor(path: string) {
    this.#path = path;
    try {
      this.lines = Deno.readTextFileSync(path).split("\n").filter(Boolean).reverse().slice(0, LINES_MAX);
      if (this.lines.length === LINES_MAX) {
        Deno.writeTextFileSync(path, `${this.lines.toReversed().join("\n")}\n`);
      }
    } catch (error) {
      if (!(error instanceof Deno.errors.NotFound)) this.#giveUp(error);
    }
  }

  /** Adds a line, for this prompt only unless it is `lasting`. */
  add(line: string, lasting: boolean): void {
    if (line.trim() === "" || line === this.lines[0]) return;
    this.lines = [line, ...this.lines].slice(0, LINES_MAX);
    if (!lasting || this.#path === undefined) return;
    try {
      Deno.mkdirSync(dirname(this.#path), { recursive: true, mode: 0o700 });
      Deno.writeTextFileSync(this.#path, `${line}\n`, { append: true, mode: 0o600 });
    } catch (error) {
      this.#giveUp(error);
    }
  }

  #giveUp(error: unknown): void {
    console.error(`History is not kept: ${messageOf(error)}`);
    this.#path = undefined;
  }
}
