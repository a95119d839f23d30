import { Buffer } from "node:buffer";
import { Errno } from "./errno.ts";
import { ApplyOption, type LocalFiles } from "./local_files.ts";
import { Op, type OpRecord, readRecords, RecordWriter } from "../ops/record.ts";

/** Errors that say nothing against the operation, and may pass: may_pass in native/files/call.c. */
const PASSING = [
  Errno.ENOSPC,
  Errno.EDQUOT,
  Errno.EROFS,
  Errno.EIO,
  Errno.EMFILE,
  Errno.ENFILE,
  Errno.ENOMEM,
] as number[];

/** How a batch is applied. */
export interface Applying {
  options: number;
  /** For a replay: when its checkpoint was made. */
  replaySinceMs?: number;
  /** Runs one stretch of the work. This is where to hold it up. */
  step<T>(work: (files: LocalFiles) => Promise<T>): Promise<T>;
  /** Resolves, after a while, to whether an operation that met a passing error is to be tried again. */
  retry(operation: OpRecord, errno: number, tries: number): Promise<boolean>;
}

/** Applies a batch in order. Resolves to a failure record for each operation that was given up. */
export async function applyAll(
  operations: Uint8Array,
  { options, replaySinceMs, step, retry }: Applying,
): Promise<Uint8Array> {
  const found: Uint8Array[] = [];
  for (let left = operations, first = 0, tries = 0; left.length > 0;) {
    const { failures, consumed, stopped } = await step((files) =>
      files.applySome(left, first, options, replaySinceMs)
    );
    found.push(failures);
    if (consumed === left.length) break;
    const records = readRecords(left);
    const index = records.findIndex((record) => record.start === consumed);
    const operation = records[index];
    tries = consumed ? 1 : tries + 1;
    const givenUp = stopped && !(PASSING.includes(stopped) && await retry(operation, stopped, tries));
    if (givenUp) {
      const fields = { flags: operation.type, a: stopped, b: first + index };
      found.push(new RecordWriter().add(Op.failure, operation.path, fields).finish());
      if (options & ApplyOption.strict) break;
      tries = 0;
    }
    first += givenUp ? index + 1 : index;
    left = left.subarray(givenUp ? operation.end : consumed);
  }
  return found.length === 1 ? found[0] : Buffer.concat(found);
}
