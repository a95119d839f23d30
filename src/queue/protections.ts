import { messageOf, SmError } from "../errors/sm_error.ts";
import type { Events } from "../events/event.ts";
import { showPath } from "../native/byte_path.ts";
import { type Capture, flushCapture, listCaptures, recoverCaptures } from "../native/captures.ts";
import { describeErrno } from "../native/errno.ts";
import type { NativeQueue } from "../native/queue.ts";
import { isDetached } from "../roots/mounts.ts";
import type { Protection } from "./change_queue.ts";
import { QUEUE_EVENTS } from "./events.ts";

/** How often to look for a capture process that was killed together with its guard. */
const PATROL_MS = 1000;

/** The server's view of its capture processes. */
export class Protections {
  readonly #listeners = new Set<() => void>();
  #captures: Capture[] = [];
  #serial = -1;
  #patrol?: ReturnType<typeof setInterval>;
  #lastFailure = "";
  #isClosed = false;

  constructor(private readonly log: NativeQueue, private readonly events: Events) {}

  list(): Protection[] {
    return this.#attached().map(({ path, kind, backingPath, run, loop }) => ({
      path,
      kind,
      backingPath,
      run,
      loopPath: loop?.path,
    }));
  }

  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Reads the list again if a capture process has changed it. After a failure, the patrol tries again. */
  look(): void {
    if (this.#isClosed) return;
    const serial = this.log.number("capturesSerial");
    if (serial === this.#serial) return;
    const before = this.#captures;
    let needsPatrol = true;
    try {
      this.#captures = listCaptures(this.log);
      this.#serial = serial;
      // One that has just died is missing from the list, yet may still need clearing up.
      if (before.length > 0) this.recover();
      needsPatrol = this.#captures.length > 0;
    } catch (error) {
      this.#report(messageOf(error));
    }
    clearInterval(this.#patrol);
    if (needsPatrol) this.#patrol = setInterval(() => this.recover(), PATROL_MS);
    this.#announce(before, this.#captures);
  }

  /** Clears up after capture processes that died. */
  async recover(): Promise<void> {
    const result = await recoverCaptures(this.log);
    if (result < 0) this.#report(`Cannot clear up after a capture process: ${describeErrno(result)}`);
    this.look();
  }

  /** Makes the kernel hand over the writes that it holds. */
  async flush(): Promise<void> {
    await Promise.all(
      this.#attached().map(async (capture) => {
        const result = await flushCapture(capture);
        if (result === 0) return;
        await this.recover();
        if (!listCaptures(this.log).some(({ run }) => run === capture.run)) return;
        throw new SmError("io", `Cannot flush ${showPath(capture.path)}: ${describeErrno(result)}.`);
      }),
    );
  }

  close(): void {
    this.#isClosed = true;
    clearInterval(this.#patrol);
  }

  #attached(): Capture[] {
    this.look();
    return this.#captures.filter((capture) => !isDetached(capture));
  }

  #announce(before: Capture[], after: Capture[]): void {
    const lacking = (from: Capture[], all: Capture[]): Capture[] =>
      all.filter(({ run }) => !from.some((capture) => capture.run === run));
    const [ended, begun] = [lacking(after, before), lacking(before, after)];
    for (const { path } of ended) {
      this.events.emit(QUEUE_EVENTS.unprotected, `Ordered capture of ${showPath(path)} has ended`);
    }
    for (const { path } of begun) {
      this.events.emit(QUEUE_EVENTS.protected, `${showPath(path)} is under ordered capture`);
    }
    if (ended.length + begun.length === 0) return;
    queueMicrotask(() => [...this.#listeners].forEach((listener) => listener()));
  }

  #report(failure: string): void {
    if (failure !== this.#lastFailure) this.events.emit(QUEUE_EVENTS.failed, failure);
    this.#lastFailure = failure;
  }
}
