import { TaskGroup } from "../async/task_group.ts";
import type { BytePath } from "../native/byte_path.ts";
import { Errno } from "../native/errno.ts";
import { isAbsent } from "../ops/files.ts";
import { joinRecords, nameRecords, Op, type OpRecord, readRecords, RecordWriter } from "../ops/record.ts";
import type { Pass } from "./route.ts";
import { PAGE_BYTES } from "./spans.ts";

/** Something to read and send: a file by its name, or a range of one when there is an offset. */
export interface Read {
  path: BytePath;
  /** The inode that the path must still lead to, or 0 for any. */
  identity: bigint;
  flags?: number;
  offset?: number;
  /** Of the range, or of the content that will come with the name. */
  length: number;
  /** The range was one hole when last seen, so it is neither cut nor counted. */
  hole?: boolean;
}

const RECORD_BYTES_GUESS = 192;

/** Reads from the near side of a pass and has it applied on the far side. After a failure it leaves that file. */
export class Courier {
  readonly #applying = new TaskGroup();
  readonly #failed = new Set<BytePath>();
  #lastApplied: Promise<void> | undefined;

  constructor(private readonly pass: Pass) {}

  /** Resolves once all is in the link. `inspect` sees each operation first, and must copy what it keeps. */
  async carry(reads: Iterable<Read>, inspect?: (operation: OpRecord) => void): Promise<void> {
    const { route } = this.pass;
    for (const chunk of chunks(reads, () => route.limits().chunkBytes)) {
      await this.send(async () => {
        const request = new RecordWriter();
        for (const { path, identity, flags, offset, length } of chunk) {
          if (route.isExact(path) || this.#failed.has(path)) continue;
          if (offset === undefined) request.add(Op.name, path, { flags, body: identity });
          else request.add(Op.range, path, { a: offset, b: length, body: identity });
        }
        return readRecords(await route.from.ask("read", request.finish())).filter((record) => {
          if (record.type === Op.failure) this.readFailed(record);
          else inspect?.(record);
          return record.type !== Op.failure;
        });
      });
    }
  }

  /** Removes, on the far side, those of some paths that the near side still lacks. */
  async removeAbsent(paths: BytePath[]): Promise<void> {
    const { route, observer, signal } = this.pass;
    if (paths.length === 0) return;
    await route.beforeRemoving(signal);
    await this.send(async () => {
      const removals = new RecordWriter();
      for (const record of readRecords(await route.from.ask("stat", nameRecords(paths)))) {
        if (route.isExact(record.path)) continue;
        if (isAbsent(record)) removals.add(Op.remove, record.path);
        else if (record.type === Op.failure) observer.failed(record.path, record.a, "read");
        else observer.postponed(record.path);
      }
      route.checkAbsences();
      return readRecords(removals.finish());
    });
  }

  /** Waits for room and for the turn, then sends what `make` gives. */
  send(make: () => OpRecord[] | Promise<OpRecord[]>): Promise<void> {
    const { route, signal } = this.pass;
    return route.lane.sends.run(async () => {
      await route.ready(signal);
      await route.turn.run(async () => {
        const operations = await make();
        signal.throwIfAborted();
        if (operations.length === 0) return;
        this.#applying.add(
          this.#lastApplied = route.to.apply(joinRecords(operations)).then((failures) => {
            for (const failure of readRecords(failures)) this.writeFailed(failure);
          }),
        );
      });
    });
  }

  /** Reports a failure on the near side. A file that has gone or been replaced is no fault. */
  readFailed(failure: OpRecord): void {
    const { observer } = this.pass;
    this.#failed.add(failure.path);
    if (isAbsent(failure) || failure.a === Errno.ESTALE) observer.postponed(failure.path);
    else observer.failed(failure.path, failure.a, "read");
  }

  /** Reports a failure on the far side. */
  writeFailed({ path, a }: OpRecord): void {
    if (!this.#failed.has(path)) this.pass.observer.failed(path, a, "write");
    this.#failed.add(path);
  }

  /** Resolves when what has been sent by now is applied, and its failures are known. */
  async appliedSoFar(): Promise<void> {
    await this.#lastApplied;
  }

  /** Resolves when all that was sent is applied. */
  applied(): Promise<void> {
    return this.#applying.done();
  }
}

/** Groups reads into batches of about a size, cutting long ranges at page boundaries. */
function* chunks(reads: Iterable<Read>, bytesMax: () => number): Generator<Read[]> {
  let chunk: Read[] = [];
  let room = bytesMax();
  for (const read of reads) {
    const mayCut = read.offset !== undefined && !read.hole;
    let done = 0;
    do {
      const length = mayCut
        ? Math.min(read.length - done, Math.max(PAGE_BYTES, room - room % PAGE_BYTES))
        : read.length;
      chunk.push(mayCut ? { ...read, offset: read.offset! + done, length } : read);
      done += length;
      room -= (read.hole ? 0 : length) + read.path.length + RECORD_BYTES_GUESS;
      if (room >= PAGE_BYTES) continue;
      yield chunk;
      [chunk, room] = [[], bytesMax()];
    } while (done < read.length);
  }
  if (chunk.length > 0) yield chunk;
}
