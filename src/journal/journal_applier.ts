import { Condition, sleep } from "../async/condition.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { type BytePath, showPath } from "../native/byte_path.ts";
import { describeErrno, Errno } from "../native/errno.ts";
import { ApplyOption } from "../native/local_files.ts";
import { CLOCK_TICK_MS } from "../ops/entry.ts";
import type { Files } from "../ops/files.ts";
import { joinRecords, nameRecords, Op, OpFlag, type OpRecord, readRecords } from "../ops/record.ts";
import { type Checkpoint, type CheckpointFile, GUARDS_MAX } from "./checkpoint.ts";
import { type Journal, JournalDamaged } from "./journal.ts";
import { ReplayWindow } from "./replay_window.ts";

/** The replica that a journal is applied to. */
export interface JournalTarget extends Files {
  /** Resolves to the failure records. */
  apply(
    operations: Uint8Array,
    options: number,
    signal: AbortSignal,
    replaySinceMs?: number,
  ): Promise<Uint8Array>;
  /** Makes all that was applied durable. */
  sync(): Promise<void>;
  /** Resolves to the ID of the task, once the stream may go on. */
  runTask(task: OpRecord, signal: AbortSignal): Promise<number>;
  /** Hears that applying is held up and will be tried again, or (null) no longer is. */
  onTrouble(problem: string | null): void;
  /** Hears that the replica is not what the journal expects. Applying has ended. */
  onDiverged(cause: string): void;
  onProgress(): void;
}

interface Step {
  frame: number;
  operation: OpRecord;
}

const IDLE_MS = 1000;
const WINDOW_MS = 30_000;
const WINDOW_BYTES = 256 * 1024 * 1024;
const WINDOW_PATHS = 100_000;
const RETRY_MS = 1000;
/** What a replay meets where a later operation has taken the name away. */
const OVERTAKEN: number[] = [Errno.ENOENT, Errno.ENOTDIR, Errno.EISDIR, Errno.ESTALE];

class Diverged extends SmError {}

function keyOf({ frame, operation }: Step): string {
  return `${frame}:${operation.start}`;
}

/** Applies a journal in order, and checkpoints so that a replay after any crash ends right. */
export class JournalApplier {
  /** The queue offset up to which the replica has the stream. */
  applied: number;
  /** Whether it is applying what may have been applied before. Until that ends, the replica is not consistent. */
  replaying = false;
  readonly changed: Condition = new Condition();
  readonly #stop = new AbortController();
  readonly #ended: Promise<void>;
  #window = new ReplayWindow();
  #windowStartedAt = 0;
  #dirty = false;
  #wanted = 0;

  constructor(
    readonly journal: Journal,
    private readonly checkpoint: CheckpointFile,
    private readonly target: JournalTarget,
  ) {
    this.applied = checkpoint.value.offset;
    this.#ended = this.#keepApplying();
  }

  /** Resolves once all that the journal has now is applied. With `durably`, also checkpointed. */
  async catchUp(signal: AbortSignal | undefined, durably = false): Promise<void> {
    const { end } = this.journal;
    if (durably) this.#wanted = end;
    this.changed.notify();
    await this.changed.until(() => {
      const reached = !this.replaying && (durably ? this.checkpoint.value.offset : this.applied) >= end;
      if (!reached) this.#stop.signal.throwIfAborted();
      return reached;
    }, signal);
  }

  /** Stops between two operations. The journal keeps the rest. */
  async close(): Promise<void> {
    this.#stop.abort(new SmError("conflict", "The journal has been closed"));
    this.changed.notify();
    await this.#ended;
    await this.journal.close();
  }

  async #keepApplying(): Promise<void> {
    const { signal } = this.#stop;
    while (!signal.aborted) {
      try {
        await this.#applyFromCheckpoint();
      } catch (error) {
        if (signal.aborted) return;
        if (error instanceof Diverged || error instanceof JournalDamaged) {
          this.#stop.abort(error);
          this.changed.notify();
          return this.target.onDiverged(error.message);
        }
        this.target.onTrouble(messageOf(error));
        await sleep(RETRY_MS, signal).catch(() => {});
      }
    }
  }

  async #applyFromCheckpoint(): Promise<never> {
    const { journal, checkpoint } = this;
    const { offset, skip } = checkpoint.value;
    const replayEnd = journal.durable;
    journal.rewind(offset);
    this.applied = offset;
    this.replaying = replayEnd > offset;
    this.#window = new ReplayWindow();
    for (;;) {
      const frames = journal.read();
      await this.#applySteps(
        frames.flatMap(({ start, operations }) =>
          readRecords(operations).filter((operation) => start !== offset || operation.start >= skip)
            .map((operation) => ({ frame: start, operation }))
        ),
      );
      this.applied = frames.at(-1)?.end ?? this.applied;
      this.#report();
      const due = this.replaying
        ? this.applied >= replayEnd
        : this.#isCheckpointDue() || !await this.#moreComes();
      if (due) await this.#save({ offset: this.applied, skip: 0 });
    }
  }

  #isCheckpointDue(): boolean {
    const { offset } = this.checkpoint.value;
    return (this.#wanted > offset && this.applied >= this.#wanted) || this.applied - offset > WINDOW_BYTES ||
      this.#window.size > WINDOW_PATHS ||
      (this.#dirty && performance.now() - this.#windowStartedAt > WINDOW_MS);
  }

  /** Waits for frames. False when it is time for a checkpoint instead. */
  async #moreComes(): Promise<boolean> {
    const hasMore = (): boolean => this.journal.durable > this.applied;
    const woken = (): boolean => hasMore() || this.#isCheckpointDue();
    if (this.applied === this.checkpoint.value.offset) await this.changed.until(woken, this.#stop.signal);
    else if (!hasMore()) await this.changed.within(IDLE_MS, woken, this.#stop.signal);
    this.#stop.signal.throwIfAborted();
    return hasMore();
  }

  async #applySteps(steps: Step[]): Promise<void> {
    const run: OpRecord[] = [];
    const flush = (): Promise<void> => this.#apply(run.splice(0));
    for (const [index, step] of steps.entries()) {
      const { frame, operation } = step;
      if (operation.type === Op.task) {
        await flush();
        await this.#save({ offset: frame, skip: operation.start });
        const lastTask = await this.target.runTask(operation, this.#stop.signal);
        await this.#save({ offset: frame, skip: operation.end, lastTask });
        continue;
      }
      const admission = this.#window.admit(operation);
      if (admission === "split" || (admission !== "safe" && !(keyOf(step) in this.checkpoint.value.guards))) {
        await flush();
        await this.#save({
          offset: frame,
          skip: operation.start,
          guards: await this.#guardsFrom(steps, index),
        });
        this.#window.admit(operation);
      } else if (admission !== "safe" && this.replaying) {
        await flush();
        const [handle] = await this.#handlesOf([
          operation.type === Op.link ? operation.otherPath : operation.path,
        ]);
        if (handle !== this.checkpoint.value.guards[keyOf(step)]) operation.addFlags(OpFlag.done);
      }
      run.push(operation);
    }
    await flush();
  }

  /** Looks ahead, so that one checkpoint serves as many renames as it can. */
  async #guardsFrom(steps: Step[], first: number): Promise<Checkpoint["guards"]> {
    const trial = new ReplayWindow();
    const paths = new Map<string, BytePath>();
    for (let index = first; index < steps.length && paths.size < GUARDS_MAX; index++) {
      const admission = steps[index].operation.type === Op.task
        ? "split"
        : trial.admit(steps[index].operation);
      if (admission === "split") break;
      if (admission !== "safe") paths.set(keyOf(steps[index]), admission.guard);
    }
    const handles = await this.#handlesOf([...paths.values()]);
    return Object.fromEntries([...paths.keys()].map((key, index) => [key, handles[index]]));
  }

  async #handlesOf(paths: BytePath[]): Promise<string[]> {
    return readRecords(await this.target.ask("handle", nameRecords(paths))).map((answer) => {
      if (answer.type !== Op.failure) return answer.wide("b").toString(36);
      if (OVERTAKEN.includes(answer.a)) return "";
      throw new SmError("io", `Cannot look at ${showPath(answer.path)}: ${describeErrno(answer.a)}`);
    });
  }

  async #apply(operations: OpRecord[]): Promise<void> {
    if (operations.length === 0) return;
    if (!this.#dirty) this.#windowStartedAt = performance.now();
    this.#dirty = true;
    const { syncedAtMs } = this.checkpoint.value;
    const option = this.replaying ? ApplyOption.replay : ApplyOption.strict;
    const failures = readRecords(
      await this.target.apply(
        joinRecords(operations),
        option,
        this.#stop.signal,
        syncedAtMs && syncedAtMs - CLOCK_TICK_MS,
      ),
    );
    const failure = failures.find(({ a }) => !this.replaying || !OVERTAKEN.includes(a));
    if (failure) {
      throw new Diverged("io", `a change to ${showPath(failure.path)} failed: ${describeErrno(failure.a)}`);
    }
  }

  /** Starts a new window. */
  async #save(change: Partial<Checkpoint> & { offset: number }): Promise<void> {
    if (this.#dirty) await this.target.sync();
    await this.checkpoint.save({ guards: {}, syncedAtMs: Date.now(), ...change });
    this.#dirty = this.replaying = false;
    this.#window = new ReplayWindow();
    this.journal.dropBefore(change.offset);
    this.target.onTrouble(null);
    this.#report();
  }

  #report(): void {
    this.changed.notify();
    this.target.onProgress();
  }
}
