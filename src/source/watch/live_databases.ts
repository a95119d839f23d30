import { Buffer } from "node:buffer";
import { statPaths } from "../../mirror/walk.ts";
import { type BytePath, parentOf, showPath } from "../../native/byte_path.ts";
import type { Files } from "../../ops/files.ts";
import { Op, readRecords, RecordWriter } from "../../ops/record.ts";

/** Files that a database has open for writing, or that exist only while it runs. */
const SIGNS: [RegExp, string][] = [
  [/\/postmaster\.pid$/, "PostgreSQL"],
  [/\/ibdata1$/, "MySQL"],
  [/\/WiredTiger\.(lock|wt)$/, "MongoDB"],
  [/\/lock\.mdb$/, "LMDB"],
];
const SQLITE_SIDE_FILE = /-(wal|journal)$/;
const SQLITE_HEADER = "SQLite format 3\0";
const CANDIDATES_MAX = 256;
/** A program may open its database only for each transaction. */
const REMEMBERED_MS = 30_000;

/** Notices running databases in a set, since watch capture cannot copy them safely. */
export class LiveDatabases {
  warnings: string[] = [];
  readonly #pidFiles = new Set<BytePath>();
  readonly #journalled = new Map<BytePath, number>();

  /** Hears of a file in a walk. Returns whether it is a sign of a database. */
  found(path: BytePath): boolean {
    if (!path.endsWith("/postmaster.pid") || this.#pidFiles.size >= CANDIDATES_MAX) return false;
    return !this.#pidFiles.has(path) && !!this.#pidFiles.add(path);
  }

  /** Hears of a new file. Returns whether it is a new sign of a database. */
  created(path: BytePath): boolean {
    if (!SQLITE_SIDE_FILE.test(path) || this.#journalled.size >= CANDIDATES_MAX) return this.found(path);
    const { size } = this.#journalled;
    return this.#journalled.set(path.replace(SQLITE_SIDE_FILE, ""), performance.now()).size > size;
  }

  /** Works out the warnings anew, given the files that are open for writing. */
  async update(files: Files, open: BytePath[]): Promise<void> {
    for (const [path, seenAt] of this.#journalled) {
      if (performance.now() - seenAt > REMEMBERED_MS) this.#journalled.delete(path);
    }
    for (const { path } of (await statPaths(files, this.#pidFiles)).failures) this.#pidFiles.delete(path);
    const folders = new Map<BytePath, string>();
    for (const path of [...this.#pidFiles, ...open]) {
      const sign = SIGNS.find(([pattern]) => pattern.test(path));
      if (sign) folders.set(parentOf(path), sign[1]);
    }
    const headers = new RecordWriter();
    for (const path of [...this.#journalled.keys(), ...open.slice(0, CANDIDATES_MAX)]) {
      headers.add(Op.range, path, { b: SQLITE_HEADER.length });
    }
    for (const { type, path, body } of readRecords(await files.ask("read", headers.finish()))) {
      if (type === Op.write && Buffer.from(body).toString("latin1") === SQLITE_HEADER) {
        folders.set(parentOf(path), "SQLite");
      }
    }
    this.warnings = [...folders].slice(0, 10).map(([folder, kind]) =>
      `${showPath(folder)} holds a live ${kind} database, which watch capture cannot copy safely. ` +
      `Stop it, run sm protect on that folder, and start it again`
    );
  }
}
