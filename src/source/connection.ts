import { unlessAborted } from "../async/unless_aborted.ts";
import { SmError } from "../errors/sm_error.ts";
import { RootChanged } from "../native/local_files.ts";
import { type ReplicaStatus, replicaStatusSchema } from "../target/target_module.ts";
import type { Task } from "../tasks/task.ts";
import type { ConnectionRecord } from "./connection_record.ts";
import type { ConnectionStatus } from "./connection_status.ts";
import { describeStatus, problemOf, warningsOf } from "./describe_status.ts";
import { SOURCE_EVENTS } from "./events.ts";
import type { Flow } from "./flow.ts";
import { firstMirror } from "./mirror_control.ts";
import { runVerify } from "./run_verify.ts";
import type { ConnectionControl, MirrorOptions, VerifyOptions, VerifyTiming } from "./source_module.ts";
import type { StoredConnection } from "./stored_connection.ts";
import { needsOperator, Supervisor } from "./supervisor.ts";
import { UnfinishedRestores } from "./unfinished_restores.ts";
import { Verifier } from "./verifier.ts";
import { WaitingMirror } from "./waiting_mirror.ts";

const WARNINGS_MS = 1000;
const RELEASE_MS = 3000;

/** One set going to one target, as commands see it. */
export class Connection implements ConnectionControl {
  readonly #supervisor: Supervisor;
  readonly #verifier: Verifier;
  readonly #cleanUp = new DisposableStack();
  readonly #closed = new AbortController();
  #warned: string[] = [];

  constructor(readonly stored: StoredConnection, isNew: boolean) {
    const supervisor = this.#supervisor = new Supervisor(stored, isNew);
    const { signal } = this.#closed;
    this.#verifier = new Verifier(stored, (options, progress) =>
      this.#withFlow(signal, false, (flow) => {
        Object.assign(progress, { filesDone: 0, bytesDone: 0 });
        return runVerify({ ...supervisor.current!, flow }, options, progress, flow.peer.signal);
      }), signal);
    this.#cleanUp.adopt(setInterval(() => this.#logWarnings(), WARNINGS_MS), clearInterval);
    this.#cleanUp.defer(stored.parts.settings.onChange("RemapLink", () => supervisor.relink()));
    const waiting = new WaitingMirror(signal);
    this.#cleanUp.defer(stored.gate.addBacklog(() => {
      const { queuedBytes, mirror } = describeStatus(stored, supervisor);
      const isMirroring = stored.record.mirror.state === "due";
      const unstarted = waiting.bytes(mirror.state === "waiting" ? supervisor.current?.workspace : undefined);
      return {
        bytes: queuedBytes + (mirror.bytesQueued || unstarted),
        empty: !isMirroring && this.#isDrained(),
      };
    }));
  }

  get id(): number {
    return this.stored.record.id;
  }

  get repset(): string {
    return this.stored.record.repset.name;
  }

  get target(): string {
    return this.stored.record.target;
  }

  /** Resolves once the first try at a link has come to an outcome, to what went wrong if anything did. */
  async firstOutcome(): Promise<SmError | null> {
    await this.stored.changed.until(() => this.#supervisor.attempts > 0);
    return this.#supervisor.problem;
  }

  async status(): Promise<ConnectionStatus> {
    const supervisor = this.#supervisor;
    supervisor.checkRoots();
    await supervisor.current?.feed.confirm(supervisor.flow);
    const status = { ...describeStatus(this.stored, supervisor), verify: this.#verifier.status() };
    return this.stored.isBeingRestored ? { ...status, state: "restoring", problem: null } : status;
  }

  async startMirror(
    { clearRestoreRequired = false, ...options }: MirrorOptions & { clearRestoreRequired?: boolean },
  ): Promise<void> {
    const supervisor = this.#supervisor;
    const { force = false } = options;
    if (this.stored.isBeingRestored) {
      throw this.#refusal("conflict", "a restore is writing to its paths. Use WAITONRESTORE first");
    }
    if (force) {
      const { record, parts } = this.stored;
      await new UnfinishedRestores(parts.store).accept(record.roots.map((root) => root.source));
      await this.stored.update({ restoring: false });
    }
    Object.assign(supervisor.overrides, { force, clearRestoreRequired });
    try {
      if (force || clearRestoreRequired) supervisor.relink();
      else supervisor.checkRoots();
      await this.#linkOrRefusal();
    } finally {
      Object.assign(supervisor.overrides, { force: false, clearRestoreRequired: false });
    }
    await supervisor.mirror.start({ ...options, orphans: options.orphans ?? this.stored.record.orphans });
  }

  pauseMirror(): Promise<void> {
    return this.#supervisor.mirror.setPaused(true);
  }

  resumeMirror(): Promise<void> {
    return this.#supervisor.mirror.setPaused(false);
  }

  stopMirror(): Promise<void> {
    return this.#supervisor.mirror.stop();
  }

  startReplication(): Promise<void> {
    return this.#setReplicating(true);
  }

  stopReplication(): Promise<void> {
    return this.#setReplicating(false);
  }

  setCompression({ enabled, level }: { enabled?: boolean; level?: number }): Promise<void> {
    const { compression } = this.stored.record;
    return this.stored.update({
      compression: { enabled: enabled ?? compression.enabled, level: level ?? compression.level },
    });
  }

  async waitOnMirror(signal: AbortSignal): Promise<void> {
    const { record } = this.stored;
    const supervisor = this.#supervisor;
    // Whether a remirror is needed is known only once there is a link.
    await this.#until(
      () =>
        record.mirror.state !== "due" &&
        (supervisor.flow !== undefined || this.stored.gate.state === "stopped"),
      signal,
    );
    supervisor.current?.workspace.failures.check();
  }

  async waitOnSync(signal: AbortSignal): Promise<void> {
    await this.#withFlow(signal, true, async (flow) => {
      const { workspace, feed } = this.#supervisor.current!;
      if (!this.stored.record.replicating) {
        throw this.#refusal("conflict", "replication is stopped. Use REPLICATION START");
      }
      workspace.retryFailures();
      await feed.barrier(flow, signal);
      await unlessAborted(flow.peer.control({ type: "sync" }), signal);
      workspace.deletes.vouch();
      workspace.failures.check();
    });
  }

  startVerify(options: VerifyOptions, timing: VerifyTiming): Promise<void> {
    return this.#verifier.start(options, timing);
  }

  waitOnVerify(signal: AbortSignal): Promise<void> {
    return this.#verifier.wait(signal);
  }

  /** Stops sending, durably, until a restore of its paths has ended well. */
  async holdForRestore(): Promise<void> {
    this.stored.isBeingRestored = true;
    const saved = this.stored.update({ restoring: true });
    this.#supervisor.relink();
    await saved;
  }

  /** Takes restored paths as they now are. With `remirror`, it then goes on by itself. */
  async restored(paths: string[], remirror: boolean): Promise<void> {
    const roots = this.stored.record.roots.map((root) =>
      paths.includes(root.source)
        ? { source: root.source, target: root.target, kind: "absent" as const }
        : root
    );
    this.#supervisor.mirror.halt = null;
    await this.stored.update({
      restoring: false,
      roots,
      mirror: remirror ? firstMirror({}) : { state: "required" },
    });
    this.#supervisor.relink();
  }

  queueTask(task: Task): Promise<void> {
    return this.#supervisor.tasks.add(task, this.#supervisor.current?.feed, this.#supervisor.flow);
  }

  async targetStatus(): Promise<ReplicaStatus> {
    const { flow } = this.#supervisor;
    if (flow) return replicaStatusSchema.parse(await flow.peer.control({ type: "status" }));
    throw this.#refusal(
      "unreachable",
      problemOf(this.stored, this.#supervisor) ?? "it has no link to its target now",
    );
  }

  /** Takes on a set's new rules and roots, and mirrors what they add. */
  async changeSet(change: Pick<ConnectionRecord, "repset" | "roots" | "grant">): Promise<void> {
    const supervisor = this.#supervisor;
    supervisor.current?.feed.catchUp();
    const added = supervisor.mirror.added(describeStatus(this.stored, supervisor).inSync);
    const saved = this.stored.update(change);
    supervisor.relink();
    await Promise.all([added, saved]);
  }

  /** With `forGood`, the connection is being removed, and its target is told if it can be. */
  async close(forGood: boolean): Promise<void> {
    this.#closed.abort(
      this.#refusal("conflict", forGood ? "it has been disconnected" : "the source module has stopped"),
    );
    const released = forGood && this.#supervisor.flow?.peer.control({ type: "release" });
    // A target that was not told gives the paths up to this source's next connection.
    if (released) await unlessAborted(released, AbortSignal.timeout(RELEASE_MS)).catch(() => {});
    this.#cleanUp.dispose();
    await this.#supervisor.close(forGood);
    await (forGood ? this.stored.remove() : this.stored.update());
  }

  /** Runs work on a link with no mirror due, and again on the next if that link ends. */
  async #withFlow<T>(
    signal: AbortSignal,
    needsMirror: boolean,
    work: (flow: Flow) => Promise<T>,
  ): Promise<T> {
    const supervisor = this.#supervisor;
    const isDue = (): boolean => this.stored.record.mirror.state === "due";
    for (;;) {
      await this.#until(() => supervisor.flow !== undefined && !isDue(), signal, needsMirror);
      const flow = supervisor.flow;
      if (!flow) continue;
      try {
        const result = await work(flow);
        supervisor.checkRoots();
        if (!flow.peer.signal.aborted && !isDue()) return result;
      } catch (error) {
        signal.throwIfAborted();
        if (error instanceof RootChanged) flow.peer.close(error);
        if (!flow.peer.signal.aborted) throw error;
      }
    }
  }

  async #setReplicating(replicating: boolean): Promise<void> {
    const { record } = this.stored;
    if (record.replicating !== replicating) {
      const saved = this.stored.update({
        replicating,
        mirror: record.mirror.state === "due" ? record.mirror : { state: "required" },
      });
      this.#supervisor.relink();
      await saved;
      this.stored.report(
        SOURCE_EVENTS.controlled,
        `replication is ${replicating ? "started" : "stopped"}; a mirror is required`,
      );
    }
    if (replicating) await this.#linkOrRefusal();
  }

  /** Tries for a link now, and throws if it is refused for a cause that the operator must deal with. */
  async #linkOrRefusal(): Promise<void> {
    const supervisor = this.#supervisor;
    const isOverridden = (): boolean =>
      supervisor.overrides.force || supervisor.overrides.clearRestoreRequired;
    // The try that is under way may have begun before the cause was mended.
    const enough = supervisor.attempts + 2;
    await this.stored.changed.until(() => {
      if ((supervisor.flow && !isOverridden()) || supervisor.attempts >= enough) return true;
      supervisor.wake(true);
      return false;
    }, this.#closed.signal);
    if (!supervisor.flow && supervisor.problem && needsOperator(supervisor.problem)) throw supervisor.problem;
  }

  /** Waits through whatever may pass by itself, and throws for what will not. */
  async #until(test: () => boolean, signal: AbortSignal, needsMirror = true): Promise<void> {
    const supervisor = this.#supervisor;
    const enough = supervisor.attempts + 2;
    supervisor.checkRoots();
    await this.stored.changed.until(() => {
      const { flow, problem, mirror } = supervisor;
      const isRequired = needsMirror && this.stored.record.mirror.state === "required";
      if (mirror.halt) throw mirror.halt;
      if (!flow && supervisor.attempts < enough) supervisor.wake(false);
      else if (!flow && problem && needsOperator(problem)) throw problem;
      else if (isRequired || (!flow && supervisor.waitsForOperator)) {
        throw this.#refusal(
          "conflict",
          `${isRequired ? "mirror required" : "disconnected"}. ${problemOf(this.stored, supervisor)}`,
        );
      }
      return !isRequired && test();
    }, AbortSignal.any([signal, this.#closed.signal]));
  }

  #isDrained(): boolean {
    const { current, flow } = this.#supervisor;
    const state = current?.feed.state(flow);
    return !state || state.idle || state.queuedBytes === 0;
  }

  #refusal(kind: "conflict" | "unreachable", cause: string): SmError {
    return new SmError(kind, `Connection ${this.id}: ${cause}`);
  }

  #logWarnings(): void {
    const warnings = warningsOf(this.stored, this.#supervisor);
    for (const warning of warnings) {
      if (!this.#warned.includes(warning)) this.stored.report(SOURCE_EVENTS.warning, warning);
    }
    if (this.#supervisor.flow || warnings.length > this.#warned.length) this.#warned = warnings;
  }
}
