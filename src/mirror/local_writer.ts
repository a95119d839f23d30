import { Condition } from "../async/condition.ts";
import { Limiter } from "../async/limiter.ts";
import { SmError } from "../errors/sm_error.ts";
import { applyAll } from "../native/apply_all.ts";
import { type BytePath, showPath } from "../native/byte_path.ts";
import { describeErrno } from "../native/errno.ts";
import type { LocalFiles } from "../native/local_files.ts";
import { releaseBuffer } from "../ops/buffer_pool.ts";
import type { Files, Question, WritableFiles } from "../ops/files.ts";
import { nameRecords, readRecords } from "../ops/record.ts";

const WAITING_MAX = 4;

/** Makes the file systems of some paths durable. */
export async function syncPaths(files: Files, paths: BytePath[]): Promise<void> {
  const [failure] = readRecords(await files.ask("sync", nameRecords(paths)));
  if (failure) throw new SmError("io", `Cannot sync ${showPath(failure.path)}: ${describeErrno(failure.a)}`);
}

/** This machine's files as the far side of a route. A full or failing disk ends the work. */
export class LocalWriter implements WritableFiles {
  readonly #order = new Limiter();
  readonly #changed = new Condition();
  #waiting = 0;

  constructor(readonly files: LocalFiles) {}

  /** Resolves when few batches are waiting. */
  room(signal: AbortSignal): Promise<void> {
    return this.#changed.until(() => this.#waiting < WAITING_MAX, signal);
  }

  async ask(question: Question, records: Uint8Array, value?: bigint, options?: number): Promise<Uint8Array> {
    await this.#order.run(() => {});
    return this.files.ask(question, records, value, options);
  }

  apply(operations: Uint8Array): Promise<Uint8Array> {
    this.#waiting++;
    return this.#order.run(() =>
      applyAll(operations, {
        options: 0,
        step: (work) => work(this.files),
        retry: ({ path }, errno) =>
          Promise.reject(new SmError("io", `Cannot write ${showPath(path)}: ${describeErrno(errno)}`)),
      })
    ).finally(() => {
      releaseBuffer(operations);
      this.#waiting--;
      this.#changed.notify();
    });
  }
}
