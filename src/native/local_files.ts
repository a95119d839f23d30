import { Buffer } from "node:buffer";
import { TaskGroup } from "../async/task_group.ts";
import { SmError } from "../errors/sm_error.ts";
import { POOLED_BYTES, releaseBuffer, takeBuffer } from "../ops/buffer_pool.ts";
import { type Files, Listed, type Question, QUESTIONS } from "../ops/files.ts";
import { NO_RECORDS, Op, readRecords, RecordWriter } from "../ops/record.ts";
import type { BytePath } from "./byte_path.ts";
import { Errno } from "./errno.ts";
import type { Ledger } from "./ledger.ts";
import { bind } from "./library.ts";
import { checked } from "./system_error.ts";

const FILES_PARAMETERS = [
  "u32",
  "buffer",
  "usize",
  "buffer",
  "usize",
  "u32",
  "buffer",
  "usize",
  "buffer",
] as const;

const native = bind({
  sm_files: { parameters: FILES_PARAMETERS, result: "i64", nonblocking: true },
  sm_files_here: { name: "sm_files", parameters: FILES_PARAMETERS, result: "i64" },
  sm_identify: { parameters: ["buffer", "buffer"], result: "i32" },
  sm_close: { parameters: ["i32"], result: "void" },
});

const APPLY = QUESTIONS.length;
const ANSWER_BYTES_MAX = 32 * 1024 * 1024;
/** Smaller answers are copied out, so that holding them does not hold a pooled buffer. */
const COPIED_BYTES_MAX = 512 * 1024;
const SLIGHT_BYTES_MAX = 2048;
const SLIGHT_RECORDS_MAX = 2;
const OPEN_LISTINGS_MAX = 256;

/** The fields of `call_args` in native/files/call.h. */
const Arg = { options: 0, value: 1, watch: 2, resume: 3, ledger: 4, consumed: 5, stopped: 6 } as const;

/** Options of an apply. */
export const ApplyOption = { strict: 4, replay: 8 } as const;

/** Where the paths under a prefix are on this machine. See native/files/tree.h. */
export interface TreeRoot {
  prefix: BytePath;
  folder: BytePath;
  /** From {@link identifyFolder}. */
  identity: bigint;
  /** Makes the root one name in the folder. */
  leaf?: BytePath;
  /** What stands for the prefix in absolute symlinks here. */
  alias?: BytePath;
  kind?: "device" | "forbidden";
}

/** A root folder is missing, or is not the one that it was. */
export class RootChanged extends SmError {
  constructor() {
    super("halted", "A root folder is missing or has been replaced");
  }
}

/** Lasting numbers for a folder and for the file system that holds it. */
export function identifyFolder(path: BytePath): { folder: bigint; volume: bigint } {
  const identities = new BigUint64Array(2);
  checked(native().sm_identify(Buffer.from(`${path}\0`, "latin1"), identities), "open the folder");
  return { folder: identities[0], volume: identities[1] };
}

/** Closes a descriptor that native code opened. */
export function closeDescriptor(fd: number): void {
  native().sm_close(fd);
}

/** The only way to users' files on this machine: batches of records, handled off the event loop. */
export class LocalFiles implements Files {
  /** An inotify descriptor to which a scan adds each folder, or -1. */
  watch = -1;
  readonly #tree: Uint8Array;
  readonly #ledger: Ledger | undefined;
  readonly #listings = new Set<number>();
  readonly #calls = new TaskGroup();
  #closed = false;

  constructor(readonly roots: TreeRoot[], ledger?: Ledger) {
    const tree = new RecordWriter();
    for (const { prefix, folder, identity, leaf = "", alias = "", kind } of roots) {
      const flags = kind === "device" ? 1 : kind === "forbidden" ? 2 : 0;
      tree.add(0, prefix, { flags, a: identity, body: `${folder}\0${leaf}\0${alias}\0` });
    }
    this.#tree = tree.finish();
    this.#ledger = ledger;
  }

  async ask(question: Question, records: Uint8Array, value = 0n, options = 0): Promise<Uint8Array> {
    const args = this.#args(options, value);
    if (question === "scan") return this.#scan(records, args);
    const answers: Uint8Array[] = [];
    for (let left = records, first = 0, size = 0; left.length > 0;) {
      answers.push(await this.#call(QUESTIONS.indexOf(question), left, first, args));
      if ((size += answers.at(-1)!.length) > ANSWER_BYTES_MAX) throw tooLarge();
      const consumed = Number(args[Arg.consumed]);
      if (consumed < left.length) first += readRecords(left.subarray(0, consumed)).length;
      left = left.subarray(consumed);
    }
    if (answers.length === 1) return answers[0];
    const joined = Buffer.concat(answers);
    answers.forEach(releaseBuffer);
    return joined;
  }

  /**
   * Applies operations from the start of a batch. `consumed` says how far it came, and `stopped` is the errno
   * that the next one met, or 0. `first` is the index that failure records give the first operation.
   */
  async applySome(
    operations: Uint8Array,
    first: number,
    options: number,
    replaySinceMs = 0,
  ): Promise<{ failures: Uint8Array; consumed: number; stopped: number }> {
    const args = this.#args(options, BigInt(replaySinceMs) * 1_000_000n);
    const failures = await this.#call(APPLY, operations, first, args);
    return { failures, consumed: Number(args[Arg.consumed]), stopped: Number(args[Arg.stopped]) };
  }

  /** Waits for the calls under way, and refuses more. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#calls.settled();
    this.abandonListings();
  }

  /** Closes the folders that are half listed. */
  abandonListings(): void {
    this.#listings.forEach(closeDescriptor);
    this.#listings.clear();
  }

  #args(options: number, value: bigint): BigInt64Array<ArrayBuffer> {
    return BigInt64Array.of(
      BigInt(options),
      value,
      BigInt(this.watch),
      -1n,
      this.#ledger?.address ?? 0n,
      0n,
      0n,
    );
  }

  // A half-listed folder stays open, as not every file system can find its place again. `b` carries it.
  async #scan(folders: Uint8Array, args: BigInt64Array<ArrayBuffer>): Promise<Uint8Array> {
    const [first] = readRecords(folders);
    if (first && first.flags & (Listed.partly | Listed.abandon)) {
      if (!this.#listings.delete(first.b)) {
        throw new SmError("io", "Cannot go on with a listing that has ended");
      }
      if (first.flags & Listed.abandon) return closeDescriptor(first.b), NO_RECORDS;
      args[Arg.resume] = BigInt(first.b);
    }
    if (this.#listings.size >= OPEN_LISTINGS_MAX) throw new SmError("tooLarge", "Too many listings are open");
    const answer = await this.#call(0, folders, 0, args);
    if (args[Arg.resume] >= 0) {
      this.#listings.add(Number(args[Arg.resume]));
      const last = readRecords(answer).at(-1)!;
      last.batch.view.setBigInt64(last.start + 16, args[Arg.resume], true);
      if (this.#closed) this.abandonListings();
    }
    return answer;
  }

  async #call(
    which: number,
    input: Uint8Array,
    first: number,
    args: BigInt64Array<ArrayBuffer>,
  ): Promise<Uint8Array> {
    for (let capacity = POOLED_BYTES; capacity <= ANSWER_BYTES_MAX; capacity *= 2) {
      if (this.#closed) throw new SmError("conflict", "The files have been closed");
      const output = takeBuffer(capacity);
      const tree = this.#tree;
      const call = native()[isSlight(which, input) ? "sm_files_here" : "sm_files"](
        which,
        tree,
        BigInt(tree.length),
        input,
        BigInt(input.length),
        first,
        output,
        BigInt(capacity),
        args,
      );
      if (call instanceof Promise) this.#calls.add(call);
      const result = Number(await call);
      if (result > COPIED_BYTES_MAX) return output.subarray(0, result);
      const answer = result > 0 ? output.slice(0, result) : NO_RECORDS;
      releaseBuffer(output);
      if (result === -Errno.EMEDIUMTYPE) throw new RootChanged();
      checked(result, which === APPLY ? "apply changes" : "read files");
      if (result > 0 || args[Arg.consumed] || args[Arg.stopped] || input.length === 0) return answer;
    }
    throw tooLarge();
  }
}

/** Looking at a few files, or reading a few small ones, takes less than handing that to another thread. */
function isSlight(which: number, input: Uint8Array): boolean {
  if (input.length > SLIGHT_BYTES_MAX || (QUESTIONS[which] !== "stat" && QUESTIONS[which] !== "read")) {
    return false;
  }
  const records = readRecords(input);
  return records.length <= SLIGHT_RECORDS_MAX && records.every(({ type }) => type === Op.name);
}

function tooLarge(): SmError {
  return new SmError("tooLarge", `Cannot answer with more than ${ANSWER_BYTES_MAX} bytes at once`);
}
