import { Limiter } from "../async/limiter.ts";
import { SmError } from "../errors/sm_error.ts";
import { describeErrno, Errno } from "../native/errno.ts";
import type { NativeQueue } from "../native/queue.ts";
import type { Bell } from "./bell.ts";
import { type Position, type QueueBatch, QueueGap, type QueueReader } from "./change_queue.ts";

const DAMAGE: number[] = [-Errno.EBADMSG, -Errno.EIO];

/** What a reader needs of the queue that holds it. */
export interface ReaderHost {
  readonly log: NativeQueue;
  readonly bell: Bell;
  /** Gives their gaps to the readers of an epoch that has ended. */
  noticeEpoch(): void;
  /** Gives a reader a gap. */
  drop(reader: Reader, gap: QueueGap): void;
  released(): void;
  /** Resolves once the reader's present state is stored. */
  save(reader: Reader): Promise<void>;
  forget(reader: Reader): Promise<void>;
}

/** One connection's hold on the queue. */
export class Reader implements QueueReader {
  readonly #listeners: ((gap: QueueGap) => void)[] = [];
  readonly #appending = new Limiter();

  /** `knownGap` is the gap as last noticed, which `gap` brings up to date. */
  constructor(
    readonly id: number,
    private readonly host: ReaderHost,
    public held: Position,
    public knownGap: QueueGap | null,
  ) {}

  get gap(): QueueGap | null {
    if (!this.knownGap) this.host.noticeEpoch();
    return this.knownGap;
  }

  onGap(listener: (gap: QueueGap) => void): void {
    this.#listeners.push(listener);
  }

  /** Sets the gap, and tells the listeners once the caller is done. */
  setGap(gap: QueueGap): void {
    this.knownGap = gap;
    for (const listener of this.#listeners) queueMicrotask(() => this.knownGap === gap && listener(gap));
  }

  async read(offset: number, bytesMax: number): Promise<QueueBatch> {
    this.#refuseAtGap();
    const { log } = this.host;
    if (offset < this.held.offset || offset > log.number("head")) {
      const kept = `${this.held.offset} to ${log.number("head")}`;
      throw new SmError("badParameter", `Cannot read the queue at ${offset}: it holds ${kept}.`);
    }
    const batch = await log.read(this.id, offset, bytesMax);
    if (typeof batch === "number" && DAMAGE.includes(batch) && offset >= this.held.offset && !this.gap) {
      const advice = "Check the disk of QJournalDir";
      this.host.drop(
        this,
        new QueueGap("corrupt", `The queue's entry at ${offset} is damaged or missing. ${advice}`),
      );
    }
    this.#refuseAtGap();
    if (typeof batch !== "number") return batch;
    throw new SmError("io", `Cannot read the queue at ${offset}: ${describeErrno(batch)}.`);
  }

  waitPast(offset: number, signal: AbortSignal): Promise<void> {
    return this.host.bell.waitPast(offset, signal, () => this.knownGap !== null);
  }

  ageMs(offset: number): number {
    return this.knownGap ? 0 : this.host.log.ageMs(offset);
  }

  release(offset: number): void {
    if (this.knownGap || offset <= this.held.offset) return;
    this.held = { epoch: this.held.epoch, offset };
    this.host.released();
  }

  async restart(): Promise<Position> {
    const { log, bell } = this.host;
    const held = this.held = { epoch: log.record(), offset: log.number("head") };
    this.knownGap = null;
    bell.check();
    await this.host.save(this);
    return held;
  }

  append(records: Uint8Array): Promise<number> {
    // Calls on other threads could overtake each other.
    return this.#appending.run(async () => {
      this.#refuseAtGap();
      await this.host.log.append(this.id, records);
      this.#refuseAtGap();
      return this.host.log.number("head");
    });
  }

  remove(): Promise<void> {
    this.knownGap = new QueueGap("protection changed", "The connection has ended");
    return this.host.forget(this);
  }

  #refuseAtGap(): void {
    const { gap } = this;
    if (gap) throw gap;
  }
}
