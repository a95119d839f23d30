import process from "node:process";
import type { Progress } from "../source/connection_status.ts";
import { counted, showBytes } from "../text/layout.ts";

const BAR_CELLS = 16;
const RATE_WINDOW_MS = 5000;
const POLL_INTERVAL_MS = 250;
const LOG_INTERVAL_MS = 5000;

function showDuration(seconds: number): string {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const two = (part: number): string => String(part).padStart(2, "0");
  return `${hours > 0 ? `${hours}:${two(minutes)}` : minutes}:${two(seconds % 60)}`;
}

/** Files, bytes, rate and time left, behind a bar once the totals are known. */
export function showProgress(
  { filesDone, bytesDone, filesTotal, bytesTotal }: Progress,
  bytesPerSecond: number,
): string {
  const rate = `${showBytes(bytesPerSecond)}/s`;
  if (filesTotal === null || bytesTotal === null) {
    return `${counted(filesDone, "file")}, ${showBytes(bytesDone)}, ${rate}`;
  }
  const share = Math.min(
    1,
    bytesTotal > 0 ? bytesDone / bytesTotal : filesTotal > 0 ? filesDone / filesTotal : 1,
  );
  const bar = "#".repeat(Math.floor(share * BAR_CELLS)).padEnd(BAR_CELLS, "-");
  const bytesLeft = Math.max(0, bytesTotal - bytesDone);
  const left = bytesLeft > 0 && bytesPerSecond <= 0
    ? "-:--"
    : showDuration(Math.ceil(bytesLeft / (bytesPerSecond || 1)));
  return `[${bar}] ${Math.floor(share * 100)}% ${filesDone}/${counted(filesTotal, "file")}, ` +
    `${showBytes(bytesDone)}/${showBytes(bytesTotal)}, ${rate}, ${left} left`;
}

/** Progress on standard error: one line redrawn at a terminal, else a line every few seconds. */
export class ProgressBar {
  readonly #isTerminal = Deno.stderr.isTerminal();
  readonly #samples: { atMs: number; bytes: number }[] = [];
  #loggedAtMs = performance.now();

  update(progress: Progress): void {
    const now = { atMs: performance.now(), bytes: progress.bytesDone };
    this.#samples.push(now);
    while (this.#samples.length > 2 && now.atMs - this.#samples[0].atMs > RATE_WINDOW_MS) {
      this.#samples.shift();
    }
    const [then] = this.#samples;
    const line = showProgress(
      progress,
      Math.max(0, (now.bytes - then.bytes) * 1000 / (now.atMs - then.atMs || 1)),
    );
    if (this.#isTerminal) {
      const width = (process.stderr.columns || 80) - 1;
      process.stderr.write(
        `\r${(line.length > width ? line.replace(/^\[.*\] /, "") : line).slice(0, width)}\x1b[K`,
      );
    } else if (now.atMs - this.#loggedAtMs >= LOG_INTERVAL_MS) {
      this.#loggedAtMs = now.atMs;
      console.error(line);
    }
  }

  /** Makes room for other output. */
  clear(): void {
    if (this.#isTerminal) process.stderr.write("\r\x1b[K");
  }
}

/** Awaits `work`, showing what `poll` reports meanwhile. */
export async function withProgress<T>(work: Promise<T>, poll: () => Promise<Progress>): Promise<T> {
  const bar = new ProgressBar();
  let isDone = false;
  let timer = setTimeout(async function draw(): Promise<void> {
    // A poll that fails costs one frame; whatever is wrong, the work itself reports.
    const progress = await poll().catch(() => undefined);
    if (isDone) return;
    if (progress) bar.update(progress);
    timer = setTimeout(draw, POLL_INTERVAL_MS);
  });
  try {
    return await work;
  } finally {
    isDone = true;
    clearTimeout(timer);
    bar.clear();
  }
}
