import { sleep } from "../../async/condition.ts";
import { Limiter } from "../../async/limiter.ts";
import { HAS_TASK, type Welcome } from "../../link/messages.ts";
import { statPaths } from "../../mirror/walk.ts";
import type { BytePath } from "../../native/byte_path.ts";
import { LocalFiles } from "../../native/local_files.ts";
import { CLOCK_TICK_MS } from "../../ops/entry.ts";
import { joinRecords, Op, OpFlag, type OpRecord, readRecords } from "../../ops/record.ts";
import type { ChangeQueue, QueueBatch, QueueReader } from "../../queue/change_queue.ts";
import { decodeTask, encodeTask, type NumberedTask } from "../../tasks/task_record.ts";
import { RECHECK } from "../backlog.ts";
import type { Feed, FeedState } from "../feed.ts";
import type { Flow } from "../flow.ts";
import { findEmptying } from "../safety.ts";
import { sweep } from "../sweep.ts";
import type { Workspace } from "../workspace.ts";
import { lookPastDeletes } from "./look_past_deletes.ts";
import { isMove, MovesInFlight } from "./moves_in_flight.ts";
import { OutsideLinks } from "./outside_links.ts";
import { Pace } from "./pace.ts";
import { StreamFilter } from "./stream_filter.ts";
import { Unapplied } from "./unapplied.ts";

const SETTLE_RETRY_MS = 100;
const SETTLE_ROUNDS = 5;
const CONFIRM_MS = 1500;
const OUTSIDE_LINKS_MS = 30_000;

/** Ordered capture: the queue's operations go to the target in the order in which they happened. */
export class OrderedFeed implements Feed {
  readonly ordered = true;
  readonly holdsPasses = false;
  readonly files: LocalFiles;
  readonly #queue: ChangeQueue;
  readonly #filter: StreamFilter;
  readonly #outsideLinks: OutsideLinks;
  readonly #unapplied = new Unapplied();
  readonly #moves = new MovesInFlight();
  readonly #settling = new Limiter();
  /** The offset up to which the queue has been handed to the link; undefined while nothing may be streamed. */
  #sent: number | undefined;
  #unanswered = 0;
  /** Whether the target has confirmed that the replica is consistent. */
  #consistent = false;
  /** Deletes before this offset have been seen not to end in that of a root. */
  #clearedUpTo = 0;
  /** A root has been emptied, so only a mirror that has passed its checks may delete. */
  #holdsDeletes = false;
  /** When the first write was captured that may have reached the set through a name outside it. */
  #suspectSinceMs: number | undefined;
  #flushing: Promise<void> | undefined;

  /** `onGap` hears that the queue has lost a change, or holds some that only a mirror may pass on. */
  constructor(
    private readonly workspace: Workspace,
    private readonly reader: QueueReader,
    private readonly onGap: (gap: Error) => void,
  ) {
    this.files = new LocalFiles(workspace.survey.tree);
    this.#queue = workspace.connection.parts.queue;
    this.#filter = new StreamFilter(workspace);
    this.#outsideLinks = new OutsideLinks(workspace.survey, this.files);
    reader.onGap(onGap);
  }

  async resume({ position, complete }: Welcome): Promise<string | null> {
    const { reader, workspace: { connection, survey } } = this;
    const cause = connection.record.captureRuns !== runsOf(survey)
      ? "ordered capture has not been continuous"
      : reader.gap?.message ??
        (!position
          ? "the replica was not consistent when its link ended"
          : !complete
          ? "the replica is not complete"
          : null);
    const fits = position?.epoch === reader.held.epoch && position.offset >= reader.held.offset &&
      position.offset <= this.#queue.head();
    this.#consistent = position !== null;
    this.#unapplied.clear();
    this.#moves.clear();
    this.#sent = undefined;
    this.#filter.forget();
    if (cause !== null || !fits) return cause ?? "the target's journal does not meet the queue";
    this.#sent = position.offset;
    this.#filter.unsettled = false;
    this.#unapplied.add(position.offset, 0);
    reader.release(position.offset);
    return await Promise.resolve(null);
  }

  run(flow: Flow): Promise<never> {
    return Promise.race([this.#pump(flow), this.#keepSettling(flow), this.#keepLooking(flow)]);
  }

  async startUnmirrored(flow: Flow): Promise<void> {
    // A consistent replica is worth more as it is than with changes from after a gap on top.
    if (this.#sent === undefined && !this.#consistent) await this.#restart(flow);
  }

  async beforeMirror(flow: Flow): Promise<void> {
    if (this.#sent === undefined) await this.#restart(flow);
    this.#unsettle(flow);
    this.#filter.forget();
    this.#filter.mayHaveLinks = this.#holdsDeletes = false;
  }

  async afterMirror(flow: Flow, _generation: number, signal: AbortSignal): Promise<void> {
    await this.#drain(flow, await this.#queue.fence(), signal, true);
  }

  async barrier(flow: Flow, signal: AbortSignal): Promise<void> {
    if (this.#sent === undefined) return;
    await this.#drain(flow, await this.#queue.flush(), signal, false);
    if (await this.#lookOutside(flow)) await this.#drain(flow, await this.#queue.fence(), signal, false);
  }

  async confirm(flow: Flow | undefined): Promise<void> {
    if (!flow || !this.state(flow).idle) return;
    // What was written through mmap is still with the kernel.
    const { changed } = this.workspace.connection;
    this.#flushing ??= this.#queue.flush().then(async () => {
      if (this.#outsideLinks.isDue) await this.#lookOutside(flow);
    }).catch((error) => flow.peer.close(error)).finally(() => {
      this.#flushing = undefined;
      changed.notify();
    });
    const mine = this.#flushing;
    await changed.within(CONFIRM_MS, () => this.#flushing !== mine);
  }

  async placeTask(task: NumberedTask): Promise<void> {
    await this.#queue.flush();
    await this.reader.append(encodeTask(task));
  }

  beforeRepair(flow: Flow): void {
    this.#unsettle(flow);
  }

  catchUp(): void {}

  isExact(path: BytePath): boolean {
    return this.#filter.isExact(path);
  }

  beforeRemoving(signal: AbortSignal): Promise<void> {
    return this.workspace.connection.changed.until(() => !this.#holdsDeletes, signal);
  }

  state(flow: Flow | undefined): FeedState {
    const { reader } = this;
    const head = this.#queue.head();
    if (flow) this.#unapplied.dropUpTo(flow.peer.notice.applied);
    const next = flow && this.#sent !== undefined ? this.#sent : reader.held.offset;
    return {
      idle: this.#sent === head && this.#unapplied.isEmpty && !this.#filter.unsettled && this.#consistent &&
        !reader.gap,
      consistent: (flow?.peer.notice.consistent ?? true) && this.#consistent,
      queuedBytes: reader.gap ? 0 : Math.max(0, head - reader.held.offset),
      lagMs: this.#unapplied.ageMs ?? (reader.gap ? 0 : reader.ageMs(Math.max(next, reader.held.offset))),
      warnings: [],
    };
  }

  async close(forGood: boolean): Promise<void> {
    await this.files.close();
    if (forGood) await this.reader.remove();
  }

  async #keepLooking(flow: Flow): Promise<never> {
    for (;;) {
      await sleep(OUTSIDE_LINKS_MS, flow.peer.signal);
      if (this.#filter.unsettled && this.#sent !== undefined) await this.#passFence(flow);
      if (this.#outsideLinks.isDue) await this.#lookOutside(flow);
    }
  }

  /** Waits for the stream to pass all that has happened, which ends the doubt about finished work. Resolves to when it began. */
  async #passFence(flow: Flow, signal?: AbortSignal): Promise<number> {
    const fencedAt = performance.now();
    const fence = await this.#queue.fence();
    await flow.until(() => this.#sent! >= fence, signal);
    this.workspace.backlog.forget(fencedAt);
    return fencedAt;
  }

  /** Resolves to whether something was changed past the capture, and is now in the backlog. */
  async #lookOutside(flow: Flow): Promise<boolean> {
    const { workspace, reader } = this;
    const head = this.#queue.head();
    // No link can be made across the mount, so a set that has none keeps it that way.
    const mayHaveLinks = this.#filter.mayHaveLinks || workspace.links.groups.size > 0;
    const isAtRest = this.#consistent && reader.held.offset === head && flow.isOpen &&
      !flow.peer.notice.paused;
    if (!mayHaveLinks || !isAtRest || !workspace.isWhole) return false;
    const paths = await this.#outsideLinks.find(flow.live.to, async () => await this.#queue.fence() === head);
    if (paths.length > 0) this.#unsettle(flow);
    for (const path of paths) workspace.backlog.add(path, RECHECK);
    return paths.length > 0;
  }

  async #restart(flow: Flow): Promise<void> {
    const { connection, survey } = this.workspace;
    this.#unsettle(flow);
    // The target must have let go of its journal before this counts as continuous, whatever happens next.
    await flow.peer.control({ type: "unsettle", mirror: false });
    const restartedAtMs = Date.now() - CLOCK_TICK_MS;
    const { offset } = await this.reader.restart();
    await connection.update({
      captureRuns: runsOf(survey),
      streamedSinceMs: connection.record.streamedSinceMs ?? restartedAtMs,
    });
    this.#sent = offset;
    connection.changed.notify();
  }

  #unsettle(flow: Flow): void {
    if (this.#consistent || !this.#filter.unsettled) {
      flow.peer.control({ type: "unsettle", mirror: false }).catch(() => {});
    }
    this.#filter.unsettled = true;
    this.#consistent = false;
  }

  async #pump(flow: Flow): Promise<never> {
    const { signal } = flow.peer;
    const { settings } = this.workspace.connection.parts;
    const pace = new Pace();
    await flow.until(() => this.#sent !== undefined);
    for (;;) {
      await this.reader.waitPast(this.#sent!, signal);
      await flow.until(() => flow.isOpen);
      const backlogged = await flow.turn.run(async () => {
        for (let count = 0; count < settings.get("HPQueueRatio"); count++) {
          // Giving up the turn while the link is full would let a mirror keep a slow link to itself.
          await flow.until(() => flow.isOpen);
          const batch = await this.reader.read(this.#sent!, flow.chunkBytes);
          signal.throwIfAborted();
          const size = batch.end - this.#sent!;
          if (size > 0) pace.count(await this.#send(flow, batch));
          if (size < flow.chunkBytes / 2) return false;
        }
        return true;
      });
      if (!backlogged && pace.gatherMs > 0) await sleep(pace.gatherMs, signal);
    }
  }

  /** Resolves to how many records the batch held. */
  async #send(flow: Flow, { records: bytes, end, ageMs }: QueueBatch): Promise<number> {
    const { workspace } = this;
    const records = readRecords(bytes);
    const wasUnsettled = this.#filter.unsettled;
    const { operations, incomplete, threatensRoots } = this.#filter.filter(records);
    this.#moves.add(operations);
    if (threatensRoots) await this.#checkRoots(flow, records, end);
    if (incomplete) {
      if (workspace.linksSuspect) this.#suspectSinceMs ??= Date.now() - ageMs - 1000;
      this.#filter.unsettled = wasUnsettled;
      this.#unsettle(flow);
    }
    const tasks = operations.filter(({ type }) => type === Op.task).map(decodeTask);
    for (const { task } of tasks) {
      await workspace.connection.parts.runTask(task, "onTransmit", flow.peer.signal);
    }
    flow.peer.signal.throwIfAborted();
    this.#sent = end;
    this.#unanswered++;
    this.#unapplied.dropUpTo(flow.peer.notice.applied);
    if (operations.length > 0) this.#unapplied.add(end, ageMs);
    flow.live.to.stream(joinRecords(operations), end, tasks.length > 0 ? HAS_TASK : 0).then((failures) => {
      for (const failure of readRecords(failures)) this.#failed(operations, failure.b, failure.a);
      this.reader.release(end);
    }).catch((error) => flow.peer.close(error)).finally(() => {
      this.#moves.answered(operations);
      this.#unanswered--;
      workspace.connection.changed.notify();
    });
    return records.length;
  }

  #failed(batch: OpRecord[], index: number, errno: number): void {
    const operation = batch[index];
    if (operation.flags & OpFlag.done) return;
    const paths = isMove(operation) ? [operation.path, operation.otherPath] : [operation.path];
    for (const path of paths.flatMap((path) => this.#moves.namesNow(path, batch, index))) {
      this.#filter.forget(path);
      this.workspace.writeFailed(path, errno);
    }
  }

  /** Throws if a root has gone or been emptied. `rm -r` takes a folder last, so it first looks past a run of deletes. */
  async #checkRoots(flow: Flow, records: OpRecord[], end: number): Promise<void> {
    const { survey, connection, deletes } = this.workspace;
    // Batches within a run of deletes that has been judged as a whole need no second look.
    if (end <= this.#clearedUpTo) return;
    const lookedUpTo = await lookPastDeletes(this.workspace, this.reader, flow, { records, end });
    await statPaths(this.files, survey.paths);
    const emptying = await findEmptying(survey, this.files, deletes);
    if (!emptying) return void (this.#clearedUpTo = lookedUpTo);
    this.#holdsDeletes = true;
    // The stream must not go on from here, even after a restart.
    await connection.update({ captureRuns: "" });
    this.onGap(emptying);
    throw emptying;
  }

  /** Resolves once the target has the queue up to an offset, with all the looking again that it has led to. */
  async #drain(flow: Flow, offset: number, signal: AbortSignal, endsMirror: boolean): Promise<void> {
    const { backlog } = this.workspace;
    await flow.until(() => this.#sent! >= offset && this.reader.held.offset >= offset, signal);
    for (let round = 0; round < SETTLE_ROUNDS && !this.#consistent; round++) {
      const generation = backlog.generation++;
      do {
        await flow.until(() => backlog.isThrough(generation), signal);
        await this.#passFence(flow, signal);
      } while (!backlog.isThrough(generation));
      const { failures, connection: { record } } = this.workspace;
      await this.#settle(
        flow,
        () => endsMirror ? failures.count + record.keptFiles === 0 : this.workspace.isWhole,
      );
    }
  }

  async #keepSettling(flow: Flow): Promise<never> {
    const { workspace } = this;
    for (;;) {
      await flow.until(() =>
        this.#filter.unsettled && this.#sent !== undefined && workspace.backlog.isIdle &&
        (workspace.isWhole || workspace.linksSuspect)
      );
      await this.#settle(flow, () => workspace.isWhole);
      await sleep(SETTLE_RETRY_MS, flow.peer.signal);
    }
  }

  /** The replica is consistent once the stream has passed all that any pass can have seen, with no more to look at. */
  #settle(flow: Flow, isWhole: () => boolean): Promise<void> {
    const { workspace } = this;
    const { backlog } = workspace;
    return this.#settling.run(async () => {
      if (!this.#filter.unsettled) return;
      if (workspace.linksSuspect) {
        this.#filter.mayHaveLinks = false;
        const options = {
          generation: backlog.generation,
          prune: false,
          changedSinceMs: this.#suspectSinceMs ?? Date.now(),
          checks: () => true,
        };
        this.#suspectSinceMs = undefined;
        await sweep(workspace, this, flow, options);
      }
      const fencedAt = await this.#passFence(flow);
      const isDone = (): boolean =>
        backlog.isIdle && !backlog.endedSince(fencedAt) && !workspace.linksSuspect && isWhole();
      if (!isDone()) return;
      const { confirmed } = await flow.turn.run(async () => {
        await flow.until(() => this.#unanswered === 0);
        if (!isDone()) return {};
        this.#filter.unsettled = false;
        this.#filter.forget();
        const position = { epoch: this.reader.held.epoch, offset: this.#sent! };
        return { confirmed: flow.peer.control({ type: "settle", position }) };
      });
      await confirmed;
      this.#consistent = !this.#filter.unsettled;
      workspace.connection.changed.notify();
    });
  }
}

function runsOf({ protections }: Workspace["survey"]): string {
  return protections.map(({ run }) => run).sort().join(" ");
}
