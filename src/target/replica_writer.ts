import { hostname } from "node:os";
import { sleep } from "../async/condition.ts";
import { Limiter } from "../async/limiter.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import type { Checkpoint, CheckpointFile } from "../journal/checkpoint.ts";
import { Journal, JournalDamaged } from "../journal/journal.ts";
import { JournalApplier } from "../journal/journal_applier.ts";
import type { LocalFiles } from "../native/local_files.ts";
import { releaseBuffer } from "../ops/buffer_pool.ts";
import { NO_RECORDS, Op, type OpRecord, readRecords, RecordWriter } from "../ops/record.ts";
import type { Position } from "../queue/change_queue.ts";
import type { RunTask } from "../tasks/task.ts";
import { decodeTask } from "../tasks/task_record.ts";
import type { ReplicaDisk } from "./replica_disk.ts";

/** What a writer needs from its replica. */
export interface WriterOwner {
  journalFolder: string;
  runTask: RunTask;
  freeBytesMin(): number;
  onTrouble(problem: string | null): void;
  onDiverged(cause: string): void;
  onChange(): void;
}

const RETRY_MS = 500;
const SYNC_AHEAD_BYTES = 32 * 1024 * 1024;

/**
 * Puts what a source sends into a replica, in the order of the calls, and knows whether that is consistent.
 *
 * While it is consistent under ordered capture, the stream goes through the journal. Otherwise all is applied
 * as it comes, since a crash means a remirror either way. A request is dropped when its link's signal fires.
 */
export class ReplicaWriter {
  readonly #order = new Limiter();
  #applier: JournalApplier | undefined;
  /** Consistent under watch capture. That is saved only at a clean stop, to keep syncs off the path of each write. */
  #rested = false;
  #streamed = 0;
  readonly #syncs = new Limiter();
  #ahead = { bytes: 0, isSyncing: false };
  /** What a journal that has been closed is to leave in the checkpoint, for as long as that cannot be saved. */
  #unsaved: Partial<Checkpoint> | undefined;

  constructor(
    private readonly disk: ReplicaDisk,
    private readonly checkpoint: CheckpointFile,
    private readonly owner: WriterOwner,
  ) {}

  /** Takes up the journal that the last run left. */
  async recover(): Promise<void> {
    if (this.checkpoint.value.epoch === null) return;
    try {
      await this.#openJournal();
    } catch (error) {
      if (!(error instanceof JournalDamaged)) throw error;
      await this.invalidate();
      this.owner.onDiverged(error.message);
    }
  }

  get complete(): boolean {
    return this.checkpoint.value.complete;
  }

  get consistent(): boolean {
    if (this.#unsaved || !this.complete) return false;
    return this.#applier ? !this.#applier.replaying : this.#rested || this.checkpoint.value.consistent;
  }

  get lostWrites(): boolean {
    return this.checkpoint.value.lostWrites === true;
  }

  get lastTask(): number {
    return this.checkpoint.value.lastTask;
  }

  /** The queue offset up to which the stream is applied. */
  get applied(): number {
    return this.#applier?.applied ?? this.#streamed;
  }

  get journalBytes(): number {
    return this.#applier ? this.#applier.journal.end - this.#applier.applied : 0;
  }

  /** Once earlier requests are through: where the stream would go on, if it can. */
  position(): Promise<Position | null> {
    return this.#order.run(async () => {
      if (this.#unsaved) await this.#dropJournal({});
      const journal = this.#applier?.journal;
      await journal?.flush();
      this.#applier?.changed.notify();
      return journal ? { epoch: this.checkpoint.value.epoch!, offset: journal.durable } : null;
    });
  }

  /** Applies operations that are not in the order in which they happened. Resolves to the failure records. */
  apply(operations: Uint8Array, hasTask: boolean, signal: AbortSignal): Promise<Uint8Array> {
    return this.#order.run(() => this.#applyNow(operations, hasTask, signal));
  }

  /** Takes captured operations. With a journal it resolves once they are durable there, else once applied. */
  async stream(
    operations: Uint8Array,
    end: number,
    hasTask: boolean,
    signal: AbortSignal,
  ): Promise<Uint8Array> {
    const applier = await this.#order.run(async () => {
      if (this.#applier) return await this.#append(this.#applier, operations, end, signal);
      const failures = await this.#applyNow(operations, hasTask, signal);
      this.#streamed = end;
      this.owner.onChange();
      return failures;
    });
    if (applier instanceof Uint8Array) return applier;
    await applier.journal.flush().catch((error) => {
      this.#diverge(`its journal cannot be written: ${messageOf(error)}`);
      throw error;
    });
    applier.changed.notify();
    return NO_RECORDS;
  }

  /** Resolves once all that came before is applied. With `durably`, it would also outlast a power cut. */
  async catchUp(signal: AbortSignal | undefined, durably = false): Promise<void> {
    const { caughtUp } = await this.#order.run(() => ({ caughtUp: this.#applier?.catchUp(signal, durably) }));
    await (caughtUp ?? (durably ? this.#sync() : undefined));
  }

  /** From here on the replica is not consistent, and with `mirror` not complete. */
  unsettle(mirror: boolean, signal: AbortSignal): Promise<void> {
    return this.#order.run(() => this.#unsettleNow(signal, mirror));
  }

  /** Changes the replica by other means than operations, in line with them. */
  change<T>(signal: AbortSignal, work: (files: LocalFiles) => Promise<T>): Promise<T> {
    return this.#order.run(async () => {
      await this.#unsettleNow(signal);
      return this.disk.change(signal, work);
    });
  }

  /** A mirror has ended. */
  mirrored(signal: AbortSignal): Promise<void> {
    return this.#order.run(async () => {
      signal.throwIfAborted();
      await this.#sync();
      // An earlier sync that failed meanwhile has ended the link.
      signal.throwIfAborted();
      await this.checkpoint.save({ complete: true, lostWrites: false });
      this.owner.onChange();
    });
  }

  /** The replica is as its source was. With a position, the stream goes on from there through a new journal. */
  settle(position: Position | null, signal: AbortSignal): Promise<void> {
    return this.#order.run(async () => {
      signal.throwIfAborted();
      if (position) {
        await this.#unsettleNow(signal);
        await this.#sync();
        signal.throwIfAborted();
        Journal.erase(this.owner.journalFolder);
        await this.checkpoint.save({
          consistent: true,
          ...position,
          skip: 0,
          guards: {},
          syncedAtMs: Date.now(),
        });
        await this.#openJournal();
      } else this.#rested = true;
      this.owner.onChange();
    });
  }

  /** Applies all that came and ends the journal, so that others may write to the replica. */
  async finish(): Promise<void> {
    await this.catchUp(undefined, true);
    await this.#order.run(() => this.#dropJournal({ consistent: this.consistent }));
  }

  /** The set may now hold files that were never sent. What has been received is still good. */
  rulesChanged(): Promise<void> {
    return this.checkpoint.save({ complete: false });
  }

  /** The replica is not what it was thought to be. Only a mirror can mend that. */
  invalidate(more: Partial<Checkpoint> = {}): Promise<void> {
    this.#rested = false;
    return this.#order.run(() => this.#dropJournal({ consistent: false, complete: false, ...more }));
  }

  /** Stops, leaving what a later run needs. Links must have ended. */
  async close(): Promise<void> {
    await this.#syncs.run(() => {});
    await this.#order.run(async () => {
      await this.#applier?.close();
      if (this.#rested && !this.checkpoint.value.consistent) {
        await this.disk.sync();
        await this.checkpoint.save({ consistent: true });
      }
    });
  }

  async #append(
    applier: JournalApplier,
    operations: Uint8Array,
    end: number,
    signal: AbortSignal,
  ): Promise<JournalApplier> {
    signal.throwIfAborted();
    for (let tries = 0; end > applier.journal.end; tries++) {
      try {
        await applier.journal.append(end, operations, this.owner.freeBytesMin());
        if (tries > 0) this.owner.onTrouble(null);
      } catch (error) {
        this.owner.onTrouble(
          `Cannot write the journal on ${hostname()}: ${
            messageOf(error)
          }. Changes are kept; free some space to resume`,
        );
        await sleep(RETRY_MS, signal);
      }
    }
    releaseBuffer(operations);
    return applier;
  }

  async #applyNow(operations: Uint8Array, hasTask: boolean, signal: AbortSignal): Promise<Uint8Array> {
    signal.throwIfAborted();
    if (!hasTask) {
      if (operations.length > 0) await this.#unsettleNow(signal);
      const failures = await this.disk.apply(operations, 0, signal);
      this.#syncAhead(operations.length);
      releaseBuffer(operations);
      return failures;
    }
    const failures = new RecordWriter();
    for (const [index, operation] of readRecords(operations).entries()) {
      if (operation.type === Op.task) {
        await this.checkpoint.save({ lastTask: await this.#runTask(operation, signal) });
        this.owner.onChange();
        continue;
      }
      await this.#unsettleNow(signal);
      for (const { path, flags, a } of readRecords(await this.disk.apply(operation.bytes, 0, signal))) {
        failures.add(Op.failure, path, { flags, a, b: index });
      }
    }
    return failures.finish();
  }

  async #runTask(record: OpRecord, signal: AbortSignal): Promise<number> {
    const { id, task } = decodeTask(record);
    if (id <= this.lastTask) return this.lastTask;
    // The program may itself pause the target, so it must not count as a change under way.
    await this.disk.whileUnpaused(signal, () => Promise.resolve());
    await this.owner.runTask(task, "onExecute", signal);
    return id;
  }

  async #unsettleNow(signal: AbortSignal, mirror = false): Promise<void> {
    signal.throwIfAborted();
    const { consistent, complete } = this.checkpoint.value;
    if (!this.#rested && !consistent && !(mirror && complete)) return;
    await this.#applier?.catchUp(signal);
    // A paused replica is still what it was.
    await this.disk.whileUnpaused(signal, () => Promise.resolve());
    this.#rested = false;
    if (consistent || (mirror && complete)) {
      await this.#dropJournal({ consistent: false, complete: complete && !mirror });
    }
  }

  /** Keeps the disk at work during a mirror, so that little is left for the sync at its end. */
  #syncAhead(bytes: number): void {
    if (this.complete || (this.#ahead.bytes += bytes) < SYNC_AHEAD_BYTES || this.#ahead.isSyncing) return;
    this.#ahead = { bytes: 0, isSyncing: true };
    // A lost write ends the link and is stored. Any other failure comes again at the end.
    this.#sync().catch(() => {}).finally(() => this.#ahead.isSyncing = false);
  }

  /** The kernel reports a failed write-back once, so the next sync would succeed over the loss. */
  #sync(): Promise<void> {
    return this.#syncs.run(() =>
      this.disk.sync().catch((error) => {
        if (error instanceof SmError && error.kind === "io") {
          this.#diverge(error.message, { lostWrites: true });
        }
        throw error;
      })
    );
  }

  async #dropJournal(flags: Partial<Checkpoint>): Promise<void> {
    const applier = this.#applier;
    this.#unsaved = { ...this.#unsaved, ...flags };
    await applier?.close();
    await this.checkpoint.save({ ...this.#unsaved, epoch: null, guards: {} });
    this.#unsaved = undefined;
    this.#streamed = applier?.applied ?? this.#streamed;
    this.#applier = undefined;
    Journal.erase(this.owner.journalFolder);
    this.owner.onChange();
  }

  async #openJournal(): Promise<void> {
    const { disk, owner, checkpoint } = this;
    this.#applier = new JournalApplier(
      await Journal.open(owner.journalFolder, checkpoint.value.offset),
      checkpoint,
      {
        ask: (question, records) => disk.ask(question, records),
        apply: (...batch) => disk.apply(...batch),
        sync: () => disk.sync(),
        runTask: (record, signal) => this.#runTask(record, signal),
        onTrouble: owner.onTrouble,
        onDiverged: (cause) => this.#diverge(cause),
        onProgress: owner.onChange,
      },
    );
  }

  #diverge(cause: string, more?: Partial<Checkpoint>): void {
    this.owner.onDiverged(cause);
    this.invalidate(more).catch((error) => this.owner.onTrouble(messageOf(error)));
  }
}
