/** Reading and writing the operation records that native/ops/record.h defines. */
import { Buffer } from "node:buffer";
import { SmError } from "../errors/sm_error.ts";
import type { BytePath } from "../native/byte_path.ts";

/** The types of record. */
export const Op = {
  write: 1,
  truncate: 2,
  punch: 3,
  create: 4,
  link: 5,
  rename: 6,
  remove: 7,
  meta: 8,
  task: 9,
  recheck: 10,
  entry: 32,
  failure: 33,
  folder: 34,
  listed: 35,
  name: 36,
  range: 37,
  verdict: 38,
} as const;

/** The flags of operations. */
export const OpFlag = {
  folder: 1,
  exchange: 2,
  linked: 4,
  keep: 8,
  partial: 16,
  device: 32,
  metaOnly: 64,
  done: 128,
} as const;

/** The size of a record with no path and no body. */
export const HEADER_BYTES = 32;

/** No records. */
export const NO_RECORDS: Uint8Array = new Uint8Array(0);

/** A batch of records, with the two views that reading them takes. */
export interface Batch {
  bytes: Buffer;
  view: DataView;
}

/** One record. It reads from the batch that it lies in. */
export class OpRecord {
  #path: BytePath | undefined;

  constructor(readonly batch: Batch, readonly start: number, readonly end: number) {}

  get type(): number {
    return this.batch.bytes[this.start + 4];
  }

  get flags(): number {
    return this.batch.bytes[this.start + 5];
  }

  /** Changes the flags in the batch itself. */
  addFlags(flags: number): void {
    this.batch.bytes[this.start + 5] |= flags;
  }

  /** The first number, where it is an offset, a count or an errno. */
  get a(): number {
    return this.number(this.start + 8);
  }

  get b(): number {
    return this.number(this.start + 16);
  }

  /** A number with all its 64 bits. */
  wide(field: "a" | "b" | "time"): bigint {
    return this.batch.view.getBigUint64(this.start + (field === "a" ? 8 : field === "b" ? 16 : 24), true);
  }

  get bodyStart(): number {
    return this.start + HEADER_BYTES + this.batch.view.getUint16(this.start + 6, true);
  }

  get path(): BytePath {
    return this.#path ??= this.batch.bytes.toString("latin1", this.start + HEADER_BYTES, this.bodyStart);
  }

  /** The new name of a rename, or the existing name of a link. */
  get otherPath(): BytePath {
    return this.batch.bytes.toString("latin1", this.bodyStart, this.end);
  }

  get body(): Uint8Array {
    return this.#slice(this.bodyStart);
  }

  /** The whole record. */
  get bytes(): Uint8Array {
    return this.#slice(this.start);
  }

  /** The signed 64-bit number at a place in the batch. */
  number(at: number): number {
    return this.batch.view.getUint32(at, true) + this.batch.view.getInt32(at + 4, true) * 2 ** 32;
  }

  #slice(from: number): Uint8Array {
    return new Uint8Array(this.batch.view.buffer, this.batch.view.byteOffset + from, this.end - from);
  }
}

function batchOf(bytes: Uint8Array): Batch {
  return {
    bytes: Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length),
    view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length),
  };
}

/** Splits a batch into its records. */
export function readRecords(bytes: Uint8Array): OpRecord[] {
  const records: OpRecord[] = [];
  if (bytes.length === 0) return records;
  const batch = batchOf(bytes);
  for (let start = 0; start < bytes.length;) {
    const size = bytes.length - start < HEADER_BYTES ? 0 : batch.view.getUint32(start, true);
    if (!size || size > bytes.length - start || size < HEADER_BYTES + batch.view.getUint16(start + 6, true)) {
      throw new SmError("io", `Cannot read a batch of operations: the record at byte ${start} is malformed`);
    }
    records.push(new OpRecord(batch, start, start += size));
  }
  return records;
}

/** The records as one batch. Neighbours in one batch are not copied. */
export function joinRecords(records: OpRecord[]): Uint8Array {
  const runs: Uint8Array[] = [];
  for (let first = 0, last = 0; first < records.length; first = ++last) {
    const { batch, start } = records[first];
    while (records[last + 1]?.batch === batch && records[last + 1].start === records[last].end) last++;
    runs.push(new Uint8Array(batch.view.buffer, batch.view.byteOffset + start, records[last].end - start));
  }
  return runs.length === 1 ? runs[0] : Buffer.concat(runs);
}

/** What a record holds besides its type and path. */
export interface RecordFields {
  flags?: number;
  a?: number | bigint;
  b?: number | bigint;
  time?: number | bigint;
  /** Bytes, a byte path, or a 64-bit identity. */
  body?: Uint8Array | BytePath | bigint;
}

/** Builds a batch of records. */
export class RecordWriter {
  #batch = batchOf(new Uint8Array(512));
  #size = 0;

  add(
    type: number,
    path: BytePath,
    { flags = 0, a = 0, b = 0, time = 0, body = "" }: RecordFields = {},
  ): this {
    if (path.length > 0xffff) throw new SmError("tooLarge", "Cannot replicate a path of over 65,535 bytes");
    const start = this.#size;
    const bodyStart = start + HEADER_BYTES + path.length;
    this.#size = bodyStart + (typeof body === "bigint" ? 8 : body.length);
    if (this.#size > this.#batch.bytes.length) {
      const larger = new Uint8Array(this.#size * 4);
      larger.set(this.#batch.bytes);
      this.#batch = batchOf(larger);
    }
    const { bytes, view } = this.#batch;
    view.setUint32(start, this.#size - start, true);
    bytes[start + 4] = type;
    bytes[start + 5] = flags;
    view.setUint16(start + 6, path.length, true);
    if (a) view.setBigUint64(start + 8, BigInt(a), true);
    if (b) view.setBigUint64(start + 16, BigInt(b), true);
    if (time) view.setBigUint64(start + 24, BigInt(time), true);
    this.#text(path, start + HEADER_BYTES);
    if (typeof body === "bigint") view.setBigUint64(bodyStart, body, true);
    else if (typeof body === "string") this.#text(body, bodyStart);
    else bytes.set(body, bodyStart);
    return this;
  }

  finish(): Uint8Array {
    return new Uint8Array(this.#batch.view.buffer, 0, this.#size);
  }

  // Several times faster than Buffer's own write for strings this short.
  #text(text: string, at: number): void {
    const { bytes } = this.#batch;
    for (let i = 0; i < text.length; i++) bytes[at + i] = text.charCodeAt(i);
  }
}

/** One record, by itself. */
export function makeRecord(type: number, path: BytePath, fields?: RecordFields): OpRecord {
  return readRecords(new RecordWriter().add(type, path, fields).finish())[0];
}

/** A batch that names each path. */
export function nameRecords(paths: Iterable<BytePath>): Uint8Array {
  const writer = new RecordWriter();
  for (const path of paths) writer.add(Op.name, path);
  return writer.finish();
}
