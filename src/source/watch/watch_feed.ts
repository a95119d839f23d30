import { sleep } from "../../async/condition.ts";
import { unlessAborted } from "../../async/unless_aborted.ts";
import { SmError } from "../../errors/sm_error.ts";
import type { Welcome } from "../../link/messages.ts";
import { BlankFiles } from "../../mirror/blank_files.ts";
import { measure } from "../../mirror/measure.ts";
import { plainRoute, type Route, UNOBSERVED } from "../../mirror/route.ts";
import { statPaths, walkFrom } from "../../mirror/walk.ts";
import { LocalFiles } from "../../native/local_files.ts";
import type { Entry } from "../../ops/entry.ts";
import type { Files } from "../../ops/files.ts";
import { HEADER_BYTES } from "../../ops/record.ts";
import type { NumberedTask } from "../../tasks/task_record.ts";
import { Level } from "../backlog.ts";
import type { Feed, FeedState } from "../feed.ts";
import type { Flow } from "../flow.ts";
import { reconcile } from "../reconcile.ts";
import { findEmptying } from "../safety.ts";
import type { Workspace } from "../workspace.ts";
import { Outbox } from "./outbox.ts";
import { SilentChanges } from "./silent_changes.ts";
import { Watcher } from "./watcher.ts";

const TEND_MS = 500;
/** The kernel reports a rename a moment after it can be seen. This is far longer than that moment. */
const DOUBT_MS = 1000;
const SETTLE_MS = 20;
/** A status request sweeps first if that takes no longer than this, and waits no longer than the other. */
const QUICK_SWEEP_MS = 50;
const CONFIRM_MS = 1500;
const CHANGE_BYTES_MIN = HEADER_BYTES * 4;
const MB = 1024 * 1024;

/** Watch capture: events say where to look, and the target is made as the source is by then. */
export class WatchFeed implements Feed {
  readonly ordered = false;
  readonly files: Files;
  readonly #local: LocalFiles;
  /** Reads without adding watches. */
  readonly #plain: LocalFiles;
  readonly #outbox: Outbox;
  /** Absent while replication is stopped. */
  readonly #live: { watcher: Watcher; silent: SilentChanges } | undefined;
  #instance: string | undefined;
  #isWatching = false;
  #walkEnded: (() => void) | undefined;
  /** The flow and its count of writes when the target was last told that it is consistent. */
  #settled: { flow: Flow; writes: number } | undefined;
  #confirming: Promise<void> | undefined;
  #confirmedAt = -Infinity;
  #sizing: Promise<void> | undefined;
  #snapshots = 0;
  /** A root has been emptied, so nothing is removed until a mirror has been allowed to start. */
  #holdsDeletes = false;

  /** `onGap` hears of changes that only a mirror may pass on. */
  constructor(
    private readonly workspace: Workspace,
    replicating: boolean,
    private readonly onGap: (gap: Error) => void,
  ) {
    this.files = this.#local = new LocalFiles(workspace.survey.tree);
    this.#plain = new LocalFiles(workspace.survey.tree);
    this.#outbox = new Outbox(workspace);
    if (!replicating) return;
    const watcher = this.files = new Watcher(this.#local, workspace, {
      renamed: (from, to, isFolder) => this.#outbox.addRename({ from, to, isFolder }),
      created: (path) => silent.databases.created(path) && silent.hasten(),
    });
    const silent = new SilentChanges(workspace, this, watcher);
    this.#live = { watcher, silent };
  }

  get holdsPasses(): boolean {
    return this.#outbox.isWaiting || this.#snapshots > 0;
  }

  resume({ instance, complete }: Welcome): Promise<string | null> {
    const before = this.#instance;
    this.#instance = instance;
    if (before === undefined) return Promise.resolve("changes were not being watched");
    if (before === instance) return Promise.resolve(null);
    this.#settled = undefined;
    return Promise.resolve(complete ? "the target has restarted" : "the replica is not complete");
  }

  run(flow: Flow): Promise<never> {
    return Promise.race([this.#outbox.run(flow), this.#keepSettling(flow), this.#keepTending(flow)]);
  }

  async startUnmirrored(): Promise<void> {
    if (!this.#live || this.#isWatching) return;
    const { survey, backlog } = this.workspace;
    const work = backlog.takeAll();
    const walkEnded = this.#live.silent.walkStarts();
    try {
      const wants = (entry: Entry): boolean => survey.selection.has(entry.path, entry.isFolder);
      await Array.fromAsync(
        walkFrom(this.files, survey.paths, { wants, changedSinceMs: 2 ** 43 }),
        () => null,
      );
    } finally {
      backlog.end(work);
    }
    walkEnded();
    this.#isWatching = true;
  }

  beforeMirror(): Promise<void> {
    this.#settled = undefined;
    this.#walkEnded = this.#live?.silent.walkStarts();
    if (this.#live) this.#live.watcher.unwatched = 0;
    this.workspace.deletes.reset();
    this.#holdsDeletes = false;
    this.workspace.connection.changed.notify();
    return Promise.resolve();
  }

  onEntry(entry: Entry): void {
    if (this.#live?.silent.databases.found(entry.path)) this.#live.silent.hasten();
  }

  async afterMirror(flow: Flow, generation: number, signal: AbortSignal): Promise<void> {
    this.#walkEnded?.();
    this.#isWatching = true;
    await this.#through(flow, generation, signal);
  }

  async barrier(flow: Flow, signal: AbortSignal, thorough = true): Promise<void> {
    const { backlog } = this.workspace;
    if (!this.#live) return await this.#through(flow, backlog.generation++, signal);
    const { silent, watcher } = this.#live;
    await silent.addSuspects(thorough);
    await watcher.caughtUp(signal);
    const generation = backlog.generation++;
    await this.#through(flow, generation, signal);
    for (let round = 0; round === 0 || (this.workspace.linksSuspect && round < 4); round++) {
      await unlessAborted(silent.sweep(flow, generation), signal);
      await this.#through(flow, generation, signal);
    }
    // Listing a folder waits for a rename in it, so the sweep has flushed out the events of all earlier ones.
    backlog.forget(performance.now());
    await this.#settle(flow);
  }

  async confirm(flow: Flow | undefined): Promise<void> {
    this.catchUp();
    const silent = this.#live?.silent;
    if (!flow?.isOpen || flow.peer.notice.paused) return await this.#sizeBacklog();
    if (!silent || !this.#isIdle() || !this.workspace.isWhole) return;
    const sweeps = silent.isBlind || silent.sweepMs <= QUICK_SWEEP_MS;
    // Callers that poll must not keep the server sweeping.
    const pauseMs = this.#confirmedAt + (sweeps ? silent.sweepMs : silent.writersMs) * 4 - performance.now();
    this.#confirming ??= sleep(Math.max(0, Math.min(pauseMs, CONFIRM_MS / 2)))
      .then(() => sweeps ? this.barrier(flow, flow.peer.signal, false) : this.#glance(flow, silent))
      .catch((error) => flow.peer.close(error))
      .finally(() => {
        this.#confirming = undefined;
        this.#confirmedAt = performance.now();
        this.workspace.connection.changed.notify();
      });
    const mine = this.#confirming;
    await this.workspace.connection.changed.within(CONFIRM_MS, () => this.#confirming !== mine);
  }

  async placeTask(task: NumberedTask, flow: Flow | undefined): Promise<void> {
    const { gate, changed } = this.workspace.connection;
    const flows = (): boolean =>
      flow !== undefined && !flow.peer.signal.aborted && gate.state === "sending" &&
      !flow.peer.notice.paused &&
      !flow.peer.notice.problem && flow.peer.notice.lastTask >= task.id - 1;
    let through = !this.#live;
    if (this.#live && flows()) {
      const waiting = new AbortController();
      this.barrier(flow!, waiting.signal).then(
        () => (through = true, changed.notify()),
        () => waiting.abort(),
      );
      await changed.until(() => through || !flows(), waiting.signal).catch(() => {});
      waiting.abort();
    }
    if (!through) await this.#snapshot();
    this.#outbox.addTask(task);
  }

  beforeRepair(): void {
    this.#settled = undefined;
  }

  catchUp(): void {
    this.#live?.watcher.catchUp();
  }

  isExact(): boolean {
    return false;
  }

  async beforeRemoving(signal: AbortSignal): Promise<void> {
    await this.#judgeDeletes(signal);
    await this.workspace.connection.changed.until(() => !this.#holdsDeletes, signal);
  }

  state(flow: Flow | undefined): FeedState {
    const { backlog } = this.workspace;
    const silent = this.#live?.silent;
    let queuedBytes = this.#outbox.bytes;
    for (const [, change] of [...backlog.pending, ...backlog.running()]) {
      queuedBytes += change.bytes ?? CHANGE_BYTES_MIN;
    }
    if (!flow?.isOpen) this.#sizeBacklog();
    const oldestAt = Math.min(
      backlog.oldestAt ?? Infinity,
      this.#outbox.oldestAt ?? Infinity,
      performance.now(),
    );
    return {
      idle: this.#isIdle() && !(silent?.isBlind && this.#confirming),
      consistent: this.#settled !== undefined && this.#settled.writes === this.#settled.flow.writes &&
        (!flow || flow === this.#settled.flow || flow.writes === 0),
      queuedBytes,
      lagMs: performance.now() - oldestAt,
      warnings: silent?.warnings ?? [],
    };
  }

  async close(): Promise<void> {
    await Promise.all([this.#local.close(), this.#plain.close()]);
    this.#live?.watcher.close();
  }

  /** Looks at the files that are known to be open to unseen changes, where a sweep would take too long. */
  async #glance(flow: Flow, silent: SilentChanges): Promise<void> {
    const { backlog } = this.workspace;
    await silent.addSuspects(false);
    await silent.addLinked();
    await this.#through(flow, backlog.generation++, flow.peer.signal);
    await this.#settle(flow);
  }

  async #judgeDeletes(signal: AbortSignal): Promise<void> {
    const { survey, deletes } = this.workspace;
    await this.#live?.watcher.deletesOver(signal);
    const emptying = await findEmptying(survey, this.#plain, deletes);
    if (!emptying || this.#holdsDeletes || deletes.hardHit.length === 0) return;
    this.#holdsDeletes = true;
    this.onGap(emptying);
  }

  #isIdle(): boolean {
    const { backlog, linksSuspect } = this.workspace;
    return backlog.isIdle && !linksSuspect && this.#outbox.oldestAt === undefined &&
      !this.#live?.watcher.isBehind;
  }

  async #through(flow: Flow, generation: number, signal: AbortSignal): Promise<void> {
    const isThrough = (): boolean =>
      this.workspace.backlog.isThrough(generation) && this.#outbox.isThrough(generation);
    do {
      await flow.until(isThrough, signal);
      await this.#live?.watcher.caughtUp(signal);
    } while (!isThrough());
  }

  #maySettle(flow: Flow): boolean {
    const silent = this.#live?.silent;
    return (this.#settled?.flow !== flow || this.#settled.writes !== flow.writes) && silent !== undefined &&
      this.#isIdle() && this.workspace.isWhole && silent.databases.warnings.length === 0;
  }

  /** With nothing left to send, the replica is what the source is. */
  async #settle(flow: Flow): Promise<void> {
    this.catchUp();
    if (!this.#maySettle(flow)) return;
    this.#settled = { flow, writes: flow.writes };
    await flow.peer.control({ type: "settle", position: null });
  }

  async #keepSettling(flow: Flow): Promise<never> {
    for (;;) {
      await flow.until(() => this.#maySettle(flow));
      const { writes } = flow;
      await sleep(SETTLE_MS, flow.peer.signal);
      if (writes === flow.writes) await this.#settle(flow);
    }
  }

  async #keepTending(flow: Flow): Promise<never> {
    for (;;) {
      await sleep(TEND_MS, flow.peer.signal);
      this.catchUp();
      if (!this.#live?.watcher.isBehind) this.workspace.backlog.forget(performance.now() - DOUBT_MS);
      if (flow.isOpen && (this.#isWatching || this.workspace.walking)) await this.#live?.silent.tend(flow);
    }
  }

  /** While nothing is sent, finds out how much is waiting. It is only a figure, so a failure leaves the guess. */
  #sizeBacklog(): Promise<void> {
    const size = async (): Promise<void> => {
      const { backlog, survey } = this.workspace;
      const unsized = new Map(
        [...backlog.running(), ...backlog.pending].filter(([, change]) => change.bytes === undefined),
      );
      for (const change of unsized.values()) change.bytes = CHANGE_BYTES_MIN;
      for (const entry of (await statPaths(this.#plain, unsized.keys())).entries) {
        const change = unsized.get(entry.path)!;
        const walked = change.deep && entry.isFolder && !survey.paths.includes(entry.path);
        const bytes = walked
          ? (await measure(this.#plain, [entry.path], survey.selection)).bytes
          : entry.size;
        if (change.bytes !== undefined && change.level !== Level.quick) change.bytes += bytes;
      }
    };
    return this.#sizing ??= size().catch(() => {}).finally(() => this.#sizing = undefined);
  }

  /** Reads all that has changed into the outbox, so that a task after it sees the files as they are now. */
  async #snapshot(): Promise<void> {
    const { backlog, survey, connection } = this.workspace;
    const room = connection.parts.settings.get("QMemoryBufferMax") * MB - this.#outbox.bytes;
    const batches: Uint8Array[] = [];
    let bytes = 0;
    const to = new BlankFiles((operations) =>
      void (bytes += operations.length, batches.push(operations.slice()))
    );
    const route: Route = {
      ...plainRoute(this.files, to, survey.selection),
      ready: () =>
        bytes <= room ? Promise.resolve() : Promise.reject(
          new SmError(
            "tooLarge",
            "Under watch capture, the changed files that wait before a task are held in memory, and they exceed " +
              "QMemoryBufferMax. Let transmission catch up first, or use sm protect",
          ),
        ),
      beforeRemoving: async (signal) => {
        await this.#judgeDeletes(signal);
        if (this.#holdsDeletes) {
          throw new SmError(
            "halted",
            "The source has been emptied, so no task can follow that. See STATUS CONNECT",
          );
        }
      },
      checkAbsences: this.workspace.checkSurvey,
    };
    const { signal } = new AbortController();
    this.#snapshots++;
    try {
      await this.#live!.watcher.caughtUp(signal);
      // The changes stay in the backlog, which also meets and reports whatever fails here.
      await reconcile(backlog.open(), route, UNOBSERVED, signal);
      for (const batch of batches) this.#outbox.addOperations(batch);
    } finally {
      this.#snapshots--;
    }
  }
}
