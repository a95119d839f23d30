import { Limiter } from "../async/limiter.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import type { Events } from "../events/event.ts";
import { describeErrno } from "../native/errno.ts";
import type { NativeQueue } from "../native/queue.ts";
import type { Table } from "../store/store.ts";
import { Bell } from "./bell.ts";
import { type Position, QueueGap } from "./change_queue.ts";
import { QUEUE_EVENTS } from "./events.ts";
import { fellBehind, GAP_EVENTS, gapOfLoss, notStarted } from "./gaps.ts";
import { Reader, type ReaderHost } from "./reader.ts";

const ID_MAX = 2 ** 32 - 1;
/** How long after a release the holds are saved and an empty queue gives back its last segment. */
const SETTLE_MS = 2000;
/** How far the tail moves between trims, while there are segments that have ended. */
const TRIM_STEP_BYTES = 64 * 1024;

/** A reader as it is stored. Its offset may lag: the queue's own tail is then the truer one. */
export interface SavedReader {
  held: Position;
  gap: { reason: QueueGap["reason"]; message: string } | null;
}

/** All readers of a queue. It stores them, and deletes what none of them holds. */
export class Readers implements ReaderHost {
  readonly bell: Bell;
  readonly #readers = new Map<number, Reader>();
  readonly #stored = new Map<number, string>();
  readonly #storing = new Limiter();
  readonly #trimming = new Limiter();
  #drops = 0;
  #settling?: ReturnType<typeof setTimeout>;
  #trimmedTo = 0;
  #isClosed = false;

  /** `look` is as for {@link Bell}; it is also called after each trim. */
  constructor(
    readonly log: NativeQueue,
    private readonly table: Table<SavedReader>,
    saved: Map<string, SavedReader>,
    private readonly events: Events,
    look: () => number,
  ) {
    const hadUnsavedGap = log.number("hasUnsavedGap");
    for (const [name, { held, gap }] of saved) {
      const position = {
        epoch: held.epoch,
        offset: gap ? held.offset : Math.max(held.offset, log.number("tail")),
      };
      this.#readers.set(
        +name,
        new Reader(+name, this, position, gap && new QueueGap(gap.reason, gap.message)),
      );
      this.#stored.set(+name, JSON.stringify({ held, gap }));
    }
    this.bell = new Bell(log, () => {
      this.noticeEpoch();
      return look();
    });
    this.noticeEpoch();
    // After a crash between a gap and its storing, any reader that the tail has passed may be the one.
    for (const reader of hadUnsavedGap ? this.live() : []) {
      if (saved.get(String(reader.id))!.held.offset < reader.held.offset) this.drop(reader, fellBehind());
    }
    this.#tidy(false);
  }

  get(id: number): Reader {
    if (!Number.isInteger(id) || id < 1 || id > ID_MAX) {
      throw new SmError("badParameter", `Cannot read the queue as ${id}: IDs are 1 to ${ID_MAX}.`);
    }
    if (!this.#readers.has(id)) {
      this.#readers.set(id, new Reader(id, this, { epoch: "", offset: 0 }, notStarted()));
    }
    return this.#readers.get(id)!;
  }

  /** Those without a gap, the furthest behind first. */
  live(): Reader[] {
    return [...this.#readers.values()].filter(({ knownGap }) => !knownGap).sort((a, b) =>
      a.held.offset - b.held.offset
    );
  }

  /** The oldest offset that is held. */
  tail(): number {
    return Math.min(this.live()[0]?.held.offset ?? Infinity, this.log.number("head"));
  }

  noticeEpoch(): void {
    if (this.#isClosed) return;
    const { name, loss } = this.log.epoch();
    for (const reader of this.#readers.values()) {
      if (!reader.knownGap && reader.held.epoch !== name) this.drop(reader, gapOfLoss(loss));
    }
  }

  drop(reader: Reader, gap: QueueGap): void {
    reader.setGap(gap);
    this.#drops++;
    this.log.markUnsavedGap(true);
    this.events.emit(GAP_EVENTS[gap.reason], `Connection ${reader.id} needs a remirror. ${gap.message}`);
    this.#tidy(true);
  }

  released(): void {
    if (this.#isClosed) return;
    // A reader that moves on is the one to lose if a slow one fills the queue, so look before the bell rings.
    this.bell.check();
    const tail = this.tail();
    if (tail >= this.#trimmedTo + TRIM_STEP_BYTES && this.log.number("segmentStart") > this.#trimmedTo) {
      this.#trimmedTo = tail;
      this.#tidy(false);
    }
    this.#settling ??= setTimeout(() => {
      this.#settling = undefined;
      this.#tidy(true);
    }, SETTLE_MS);
  }

  save(reader: Reader): Promise<void> {
    this.released();
    return this.#storing.run(() => this.#store(reader));
  }

  async forget(reader: Reader): Promise<void> {
    if (this.#readers.get(reader.id) !== reader) return;
    this.#readers.delete(reader.id);
    await this.#storing.run(async () => {
      await this.table.delete(String(reader.id));
      this.#stored.delete(reader.id);
    });
    await this.#tidy(true);
  }

  async close(): Promise<void> {
    this.noticeEpoch();
    const tidied = this.#tidy(true);
    this.#isClosed = true;
    clearTimeout(this.#settling);
    await this.bell.close();
    await tidied;
    // The mark would go with the queue's memory.
    if (this.log.number("hasUnsavedGap")) this.log.lose("full");
  }

  async #store(reader: Reader): Promise<void> {
    const { id, held, knownGap } = reader;
    const saved = { held, gap: knownGap && { reason: knownGap.reason, message: knownGap.message } };
    const text = JSON.stringify(saved);
    if (this.#readers.get(id) !== reader || this.#stored.get(id) === text || !held.epoch) return;
    await this.table.put(String(id), saved);
    this.#stored.set(id, text);
  }

  #storeAll(): Promise<void> {
    return this.#storing.run(async () => {
      const drops = this.#drops;
      for (const reader of [...this.#readers.values()]) await this.#store(reader);
      if (drops === this.#drops) this.log.markUnsavedGap(false);
    });
  }

  /** Never waits for the store: a nearly full queue needs its room back at once. */
  #trim(idle: boolean): Promise<void> {
    return this.#trimming.run(async () => {
      if (this.live().length === 0 && this.log.epoch().recording) this.log.lose("no reader");
      const result = await this.log.trim(this.tail(), idle);
      this.bell.check();
      if (result < 0) throw new Error(describeErrno(result));
    });
  }

  async #tidy(settled: boolean): Promise<void> {
    if (this.#isClosed) return;
    queueMicrotask(() => this.bell.check());
    const report = (error: unknown): void =>
      this.events.emit(QUEUE_EVENTS.failed, `Cannot tidy the queue: ${messageOf(error)}`);
    await Promise.all([this.#trim(settled).catch(report), settled && this.#storeAll().catch(report)]);
  }
}
