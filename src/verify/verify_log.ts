import { appendFileSync, mkdirSync, renameSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, isAbsolute, join } from "node:path";
import { inert } from "../events/event_line.ts";
import { showPath } from "../native/byte_path.ts";
import { describeErrno } from "../native/errno.ts";
import type { Entry } from "../ops/entry.ts";
import { Difference } from "../ops/verdict.ts";
import type { Settings } from "../settings/settings.ts";
import type { Confirmed } from "./confirm_findings.ts";

const DIFFERENCE_WORDS: [number, string][] = [
  [Difference.missing, "missing on the target"],
  [Difference.kind, "another type of file"],
  [Difference.size, "size"],
  [Difference.time, "time"],
  [Difference.meta, "owner, mode or attributes"],
];

/** What is wrong with a path, in a few words. */
export function describeFinding({ kind, differences, pages, errno }: Confirmed): string {
  if (kind === "unreadable") return `cannot be compared: ${describeErrno(errno!)}`;
  if (kind !== "differs") return kind === "orphan" ? "orphan" : "deleted on the source";
  const words = DIFFERENCE_WORDS.filter(([flag]) => differences & flag).map(([, word]) => word);
  return [...words, ...pages.length > 0 ? ["content"] : []].join("; ");
}

function describeEntry(entry: Entry | undefined): string {
  if (!entry) return "none";
  const time = new Date(entry.mtimeMs);
  const modified = Number.isNaN(time.getTime()) ? `${entry.mtimeMs} ms` : time.toISOString();
  return `size ${entry.size}, modified ${modified}, mode ${
    entry.mode.toString(8)
  }, owner ${entry.uid}:${entry.gid}`;
}

/** A set's verify log, for the length of one verify. */
export class VerifyLog {
  readonly path: string;
  #room: number;
  #unlisted = 0;

  constructor(repset: string, settings: Settings, heading: string) {
    const name = settings.get("VerifyLogName");
    const folder = isAbsolute(name) ? dirname(name) : join(settings.get("LogDir"), dirname(name));
    this.path = join(folder, `${repset.replaceAll("/", "_")} ${basename(name)}`);
    mkdirSync(folder, { recursive: true });
    const limit = settings.get("VerifyLogLimit");
    let size = settings.get("VerifyLogAppend")
      ? statSync(this.path, { throwIfNoEntry: false })?.size ?? 0
      : 0;
    // A verify starts with at least half of the limit to itself.
    if (size > limit / 2) [size] = [0, renameSync(this.path, `${this.path}.old`)];
    if (size === 0) writeFileSync(this.path, "", { mode: 0o600 });
    this.#room = limit - size;
    this.#write(`--- ${new Date().toISOString()} ${inert(heading)}\n`);
  }

  add(findings: Confirmed[], outcome: (finding: Confirmed) => string): void {
    let text = "";
    for (const finding of findings) {
      const entry = `File: ${showPath(finding.path)}\n  Differs: ${describeFinding(finding)}\n` +
        `  Source: ${describeEntry(finding.near)}\n  Target: ${describeEntry(finding.far)}\n` +
        `  Bytes out of sync: ${finding.bytes}${outcome(finding)}\n`;
      if (text.length + entry.length > this.#room - 256) this.#unlisted++;
      else text += entry;
    }
    this.#write(text);
  }

  /** The last line, which is written whatever the limit. */
  end(totals: string): void {
    const unlisted = this.#unlisted ? `${this.#unlisted} more are not listed (VerifyLogLimit)\n` : "";
    this.#write(`${unlisted}${inert(totals)}\n`);
  }

  #write(text: string): void {
    appendFileSync(this.path, text);
    this.#room -= text.length;
  }
}
