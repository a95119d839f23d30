import { Buffer } from "node:buffer";
import { appendFileSync, existsSync, mkdirSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Settings } from "../settings/settings.ts";

const TAIL_BYTES = 256 * 1024;

/** The rotating `dtlog<N>.dtl` files. The highest number is the newest. Failures are thrown. */
export class LogFiles {
  #current?: { folder: string; number: number; filesMax: number };

  constructor(private readonly settings: Pick<Settings, "get">) {}

  /** Adds a line. The file is opened each time, so the log survives being moved or deleted. */
  append(line: string): void {
    const folder = this.settings.get("LogDir");
    const filesMax = this.settings.get("MaxNumberofLogFiles");
    // Forgotten until the write succeeds, so that the folder is looked at afresh after a failure.
    const known = this.#current?.folder === folder ? this.#current : undefined;
    this.#current = undefined;
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    let number = known?.number ?? numbersIn(folder).at(-1) ?? 1;
    const file = pathOf(folder, number);
    const size = statSync(file, { throwIfNoEntry: false })?.size ?? 0;
    let text = `${line}\n`;
    if (size > 0 && !known && tailOf(file, 1) !== "\n") text = `\n${text}`;
    if (size > 0 && size + Buffer.byteLength(text) > this.settings.get("MaxLogFileSize")) {
      number++;
      text = `${line}\n`;
    }
    if (number !== known?.number || filesMax !== known.filesMax) {
      for (const old of numbersIn(folder)) if (old <= number - filesMax) rmSync(pathOf(folder, old));
    }
    appendFileSync(pathOf(folder, number), text, { mode: 0o600 });
    this.#current = { folder, number, filesMax };
  }

  /** The last lines of the log, oldest first. The first may be cut. */
  lastLines(): string[] {
    const folder = this.settings.get("LogDir");
    if (!existsSync(folder)) return [];
    return numbersIn(folder).slice(-2).flatMap((number) =>
      tailOf(pathOf(folder, number), TAIL_BYTES).split("\n")
    );
  }
}

function pathOf(folder: string, number: number): string {
  return join(folder, `dtlog${number}.dtl`);
}

function numbersIn(folder: string): number[] {
  return readdirSync(folder).flatMap((name) => /^dtlog([1-9]\d{0,14})\.dtl$/.exec(name)?.[1] ?? []).map(
    Number,
  )
    .sort((a, b) => a - b);
}

function tailOf(path: string, bytesMax: number): string {
  using file = Deno.openSync(path);
  const tail = Buffer.alloc(Math.min(bytesMax, file.statSync().size));
  file.seekSync(-tail.length, Deno.SeekMode.End);
  return tail.toString("utf8", 0, file.readSync(tail) ?? 0);
}
