import type { BytePath } from "../native/byte_path.ts";
import type { OpRecord } from "./record.ts";

/** Up to this size a file's content travels inside its create record. */
export const INLINE_BYTES_MAX = 128 * 1024;

/** File times come from a clock that lags by up to one kernel tick. */
export const CLOCK_TICK_MS = 12;

const TYPE_MASK = 0o170000;
const MTIME_AT = 24;
const MTIME_BYTES = 12;

/** A file as an entry, create or meta record describes it. */
export class Entry {
  readonly #at: number;

  constructor(readonly record: OpRecord) {
    this.#at = record.bodyStart;
  }

  get path(): BytePath {
    return this.record.path;
  }

  get mode(): number {
    return this.#word(0);
  }

  get isFolder(): boolean {
    return (this.mode & TYPE_MASK) === 0o040000;
  }

  get isRegular(): boolean {
    return (this.mode & TYPE_MASK) === 0o100000;
  }

  get uid(): number {
    return this.#word(4);
  }

  get gid(): number {
    return this.#word(8);
  }

  /** Whether it is a file with more than one name. */
  get isLinked(): boolean {
    return this.#word(12) > 1 && !this.isFolder;
  }

  /** The size of a regular file, else 0. */
  get size(): number {
    return this.isRegular ? this.record.number(this.#at + 16) : 0;
  }

  get mtimeMs(): number {
    return this.record.number(this.#at + MTIME_AT) * 1000 + this.#word(MTIME_AT + 8) / 1e6;
  }

  /** Tells this inode from others on the machine that described it. */
  get identity(): bigint {
    return this.record.batch.view.getBigUint64(this.#at + 48, true);
  }

  /** When the inode last changed, in nanoseconds. */
  get ctime(): bigint {
    return this.record.batch.view.getBigInt64(this.#at + 56, true);
  }

  /** Whether the inode may have changed at or after a time. Some file systems round down by two seconds. */
  changedSince(timeMs: number): boolean {
    const { ctime } = this;
    return Number(ctime) / 1e6 + (ctime % 1_000_000_000n ? 0 : 2000) >= timeMs;
  }

  /** In a listing of a replica: whether the connection put this name there. */
  get wasSent(): boolean {
    return (this.record.flags & 1) !== 0;
  }

  /** Overwrites the modification time in the record with another entry's. */
  takeMtimeOf(other: Entry): void {
    const from = other.#at + MTIME_AT;
    other.record.batch.bytes.copy(this.record.batch.bytes, this.#at + MTIME_AT, from, from + MTIME_BYTES);
  }

  #word(offset: number): number {
    return this.record.batch.view.getUint32(this.#at + offset, true);
  }
}
