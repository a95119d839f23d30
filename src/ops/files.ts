import { Errno } from "../native/errno.ts";
import { Op, type OpRecord } from "./record.ts";

/**
 * What can be asked of a tree of files, in the order of the handlers in native/files/call.c.
 *
 * | question | takes | answers each with |
 * |---|---|---|
 * | scan | folders | its entries and a listed record; it stops when the batch is full |
 * | digest | listed records | a folder record if the names here differ |
 * | stat | names | an entry |
 * | handle | names | a verdict with a lasting number for the inode |
 * | compare | entries | a verdict, unless the file is the same |
 * | read | names and ranges | the operations that copy it |
 * | extents | ranges | the ranges that hold data |
 * | hash | ranges | a verdict with the hash of each block |
 * | sync | names | nothing, once the file system is durable |
 *
 * Any record may be answered with a failure instead.
 */
export const QUESTIONS = [
  "scan",
  "digest",
  "stat",
  "handle",
  "compare",
  "read",
  "extents",
  "hash",
  "sync",
] as const;

/** What can be asked of a tree of files. */
export type Question = typeof QUESTIONS[number];

/** Options of a question. */
export const AskOption = {
  /** compare: names that both sides have count as sent from now on. */
  adopt: 1,
  /** scan: report files with several names, changed or not. */
  links: 2,
} as const;

/** The flags of a listed record, and of the folder record that asks for the rest. */
export const Listed = { opaque: 1, partly: 2, abandon: 4 } as const;

/** A tree of files that can be read, on this machine or over a link. */
export interface Files {
  /** `value` is the seed of a hash, or the ctime in nanoseconds from which a scan reports files. */
  ask(question: Question, records: Uint8Array, value?: bigint, options?: number): Promise<Uint8Array>;
}

/** A tree of files that can be changed. Batches are applied in the order of the calls, and before later questions. */
export interface WritableFiles extends Files {
  /** Takes over the buffer. Resolves, once all is applied, to a failure record for each that could not be. */
  apply(operations: Uint8Array): Promise<Uint8Array>;
}

/** Whether a record is a failure that says that there is no such path. */
export function isAbsent(record: OpRecord): boolean {
  return record.type === Op.failure && (record.a === Errno.ENOENT || record.a === Errno.ENOTDIR);
}
