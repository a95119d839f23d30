import { sleep } from "../async/condition.ts";
import { Limiter } from "../async/limiter.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { RootChanged } from "../native/local_files.ts";
import { QueueGap } from "../queue/change_queue.ts";
import { placesOf } from "../roots/places.ts";
import { SOURCE_EVENTS } from "./events.ts";
import type { Feed } from "./feed.ts";
import { Flow } from "./flow.ts";
import { LinkPeer } from "./link_peer.ts";
import { MirrorControl } from "./mirror_control.ts";
import { OrderedFeed } from "./ordered/ordered_feed.ts";
import type { Peer } from "./peer.ts";
import { keepReconciling } from "./reconcile.ts";
import type { StoredConnection } from "./stored_connection.ts";
import { survey } from "./survey.ts";
import { TaskLine } from "./task_line.ts";
import { TduPeer } from "./tdu_peer.ts";
import { WatchFeed } from "./watch/watch_feed.ts";
import { Workspace } from "./workspace.ts";

const RETRY_MS_MIN = 100;
const RETRY_MS_MAX = 3000;
const STEADY_MS = 10_000;
const SURVEY_MS = 1000;
const FAILURES_RETRY_MS = 10_000;
const SAVE_MS = 60_000;

/** A link that was ended on purpose, and is no news. */
class Relink extends Error {}

/** Whether only the operator, or a change on one of the machines, can mend a problem. */
export function needsOperator({ kind }: SmError): boolean {
  return !["unreachable", "timedOut", "io", "general", "targetNotLoaded"].includes(kind);
}

/** Keeps a connection going: finds its roots, makes its link, runs its parts, and starts over when any of that ends. */
export class Supervisor {
  readonly mirror: MirrorControl;
  readonly tasks: TaskLine;
  /** Present while the roots are in order. */
  current: { workspace: Workspace; feed: Feed } | undefined;
  /** Present while there is a link. */
  flow: Flow | undefined;
  /** Why there is no link. */
  problem: SmError | null = null;
  /** How many tries at a link have come to an outcome. */
  attempts = 0;
  /** The operator's words for the next link. */
  readonly overrides = { force: false, clearRestoreRequired: false };
  readonly #stop = new AbortController();
  readonly #rebuilds = new Limiter();
  readonly #ended: Promise<void>;
  #link = new AbortController();
  #currentKey = "";
  #woken = false;
  #problemIsLogged = false;
  #waitsForOperator: boolean;

  /** `isNew` tells a connection that was just made from one that a restart has taken up. */
  constructor(private readonly connection: StoredConnection, private isNew: boolean) {
    this.mirror = new MirrorControl(connection, () => this.#placeTasks());
    this.tasks = new TaskLine(connection);
    this.#waitsForOperator = !isNew && !connection.parts.settings.get("AutoReconnect");
    this.#ended = this.#supervise();
  }

  /** Whether AutoReconnect=0 is what keeps the link down. */
  get waitsForOperator(): boolean {
    return this.#waitsForOperator;
  }

  /** Tries for a link now, if there is none. `byOperator` also does so under AutoReconnect=0. */
  wake(byOperator: boolean): void {
    if (byOperator) this.#waitsForOperator = false;
    if (this.#woken) return;
    this.#woken = true;
    this.connection.changed.notify();
  }

  /** Ends the link and makes a new one. */
  relink(): void {
    this.#link.abort(new Relink());
    this.wake(true);
  }

  /** Looks at the roots and their capture now, and starts over if they have changed. */
  checkRoots(): void {
    if (this.current && !this.connection.record.restoring && this.#hasChanged(this.#currentKey)) {
      this.#startOver();
    }
  }

  /** With `forGood`, the connection is being removed. */
  async close(forGood: boolean): Promise<void> {
    this.#stop.abort();
    this.#link.abort(new Relink());
    await this.#ended;
    await this.#discard(forGood);
  }

  #hasChanged(key: string): boolean {
    try {
      return this.#survey().key !== key;
    } catch {
      // The next attempt meets the same error, and reports it.
      return true;
    }
  }

  #startOver(): void {
    this.#link.abort(new Relink());
    this.wake(false);
  }

  async #supervise(): Promise<void> {
    const { connection } = this;
    const { gate, changed, parts } = connection;
    const { signal } = this.#stop;
    using cleanUp = new DisposableStack();
    cleanUp.adopt(setInterval(() => this.checkRoots(), SURVEY_MS), clearInterval);
    cleanUp.adopt(setInterval(() => connection.updateSoon(), SAVE_MS), clearInterval);
    cleanUp.defer(parts.queue.onProtectionsChange(() => this.checkRoots()));
    let wasStopped = gate.state === "stopped";
    cleanUp.defer(gate.onChange(() => {
      if (gate.state === "stopped") this.#link.abort(new Relink());
      this.wake(wasStopped && gate.state !== "stopped");
      wasStopped = gate.state === "stopped";
    }));
    for (let retryMs = RETRY_MS_MIN; !signal.aborted; retryMs = Math.min(retryMs * 2, RETRY_MS_MAX)) {
      const startedAt = performance.now();
      this.#woken = false;
      this.#link = new AbortController();
      await this.#attempt(this.#link.signal).catch((error) => this.#failed(error));
      this.#link.abort(new Relink());
      this.attempts++;
      changed.notify();
      if (performance.now() - startedAt > STEADY_MS) retryMs = RETRY_MS_MIN;
      await changed.within(retryMs, () => this.#woken, signal).catch(() => {});
    }
  }

  async #attempt(signal: AbortSignal): Promise<void> {
    const { connection } = this;
    const { record, gate, parts } = connection;
    const { workspace, feed } = await this.#prepare();
    if (gate.state === "stopped") this.problem = null;
    if (gate.state === "stopped" || this.#waitsForOperator) return;
    const { repset, roots, grant } = record;
    const overrides = { ...this.overrides };
    const peer: Peer = !grant ? new TduPeer(connection, signal) : await LinkPeer.open(connection, grant, {
      repset,
      roots: roots.map(({ source, target, kind }) => ({ source, target, kind })),
      sourcePlaces: placesOf(roots.map((root) => root.source)),
      capture: feed.ordered ? "ordered" : "watch",
      remapLinks: parts.settings.get("RemapLink") === 1,
      ...overrides,
    }, signal);
    signal.throwIfAborted();
    if (overrides.force) this.overrides.force = false;
    if (overrides.clearRestoreRequired) this.overrides.clearRestoreRequired = false;
    try {
      await this.#serve(workspace, feed, new Flow(peer, workspace, feed));
    } catch (error) {
      peer.close(error);
      if (!(peer.signal.reason instanceof Relink || peer.signal.reason instanceof RootChanged)) {
        this.#waitsForOperator = !parts.settings.get("AutoReconnect");
      }
      throw peer.signal.reason;
    }
  }

  async #serve(workspace: Workspace, feed: Feed, flow: Flow): Promise<void> {
    const { connection, mirror } = this;
    const { record, changed } = connection;
    const { peer } = flow;
    peer.signal.addEventListener("abort", () => {
      if (this.flow === flow) this.flow = undefined;
      changed.notify();
    });
    const missed = await feed.resume(peer.welcome);
    if (missed) this.tasks.lost();
    if (peer.welcome.lostWrites) await mirror.resendAll("the target's disk has lost writes");
    else if (record.mirror.state === "due" && record.mirror.started) {
      await mirror.missed("the mirror was cut short");
    } else if (missed && !this.isNew && record.replicating) await mirror.missed(missed);
    if (record.mirror.state !== "due") await feed.startUnmirrored(flow);
    peer.signal.throwIfAborted();
    [this.flow, this.problem, this.isNew] = [flow, null, false];
    this.attempts++;
    connection.report(SOURCE_EVENTS.linked, `linked, with ${feed.ordered ? "ordered" : "watch"} capture`);
    changed.notify();
    this.#placeTasks();
    const parts = [
      feed.run(flow),
      mirror.run(workspace, feed, flow),
      keepReconciling(workspace, feed, flow, () => !mirror.halt),
      this.tasks.run(flow),
      keepRetrying(workspace, peer.signal),
      keepTellingOfFailures(workspace, flow),
    ];
    await Promise.race(parts).catch((error) => peer.close(error));
    await Promise.allSettled(parts);
    peer.signal.throwIfAborted();
  }

  #survey(force = false): ReturnType<typeof survey> {
    const { record, parts } = this.connection;
    const around = { protections: parts.queue.protections(), ownFolders: parts.ownFolders() };
    const found = survey(record.repset.rules, record.roots, around, force);
    if (JSON.stringify(found.roots) !== JSON.stringify(record.roots)) {
      this.connection.updateSoon({ roots: found.roots });
    }
    return { ...found, key: `${record.replicating} ${found.key}` };
  }

  /** Makes the workspace and feed fit the roots as they are now. */
  #prepare(): Promise<{ workspace: Workspace; feed: Feed }> {
    const { connection } = this;
    const { record, parts } = connection;
    return this.#rebuilds.run(async () => {
      let found: ReturnType<typeof survey>;
      try {
        if (record.restoring) {
          throw new SmError(
            "halted",
            "A restore of its paths has not ended, so nothing is sent. Finish it with RESTORE, or send the paths as they are with MIRROR START FORCE",
          );
        }
        found = this.#survey(this.overrides.force);
      } catch (error) {
        await this.#discard(this.current !== undefined);
        throw error;
      }
      if (this.current && found.key === this.#currentKey) return this.current;
      await this.#discard(this.current !== undefined);
      await connection.update();
      const workspace = new Workspace(connection, found, () => {
        if (this.#hasChanged(found.key)) throw new RootChanged();
      });
      const reader = await parts.queue.reader(record.id);
      const ordered = found.protections.length > 0 && record.replicating;
      if (!ordered) await reader.remove();
      const onGap = (gap: Error): void => {
        if (this.current?.feed !== feed) return;
        this.flow?.peer.close(gap);
        this.mirror.missed(gap.message).catch((error) => this.#failed(error));
      };
      const feed: Feed = ordered
        ? new OrderedFeed(workspace, reader, onGap)
        : new WatchFeed(workspace, record.replicating, onGap);
      this.#currentKey = found.key;
      return this.current = { workspace, feed };
    });
  }

  async #discard(forGood: boolean): Promise<void> {
    const feed = this.current?.feed;
    this.current = undefined;
    await feed?.close(forGood);
  }

  #placeTasks(): void {
    const { flow, current } = this;
    if (!flow || !current || this.connection.record.mirror.state === "due") return;
    this.tasks.placeWaiting(current.feed, flow).catch((error) => flow.peer.close(error));
  }

  #failed(error: unknown): void {
    if (
      error instanceof Relink || error instanceof RootChanged || this.#link.signal.reason instanceof Relink
    ) return;
    const { target } = this.connection.record;
    const known = error instanceof SmError
      ? error
      : new SmError(error instanceof QueueGap ? "io" : "general", messageOf(error));
    const problem = needsOperator(known)
      ? known
      : new SmError(known.kind, `The link to ${target} is down: ${known.message}`);
    if (problem.message !== this.problem?.message) this.#problemIsLogged = false;
    this.problem = problem;
    // Waiting for a restore is a halt only once that has failed.
    if (!this.#problemIsLogged && !this.connection.isBeingRestored) {
      this.#problemIsLogged = true;
      this.connection.report(
        needsOperator(problem) ? SOURCE_EVENTS.halted : SOURCE_EVENTS.unlinked,
        problem.message,
      );
    }
  }
}

async function keepRetrying(workspace: Workspace, signal: AbortSignal): Promise<never> {
  for (;;) {
    await sleep(FAILURES_RETRY_MS, signal);
    if (!workspace.walking) workspace.retryFailures();
  }
}

/** A restore must know that the replica lacks files, also when this machine no longer does. */
async function keepTellingOfFailures(workspace: Workspace, flow: Flow): Promise<never> {
  let any: boolean | undefined;
  for (;;) {
    await flow.until(() => workspace.failures.count > 0 ? any !== true : workspace.isWhole && any !== false);
    any = !workspace.isWhole;
    await flow.peer.control({ type: "failures", any });
  }
}
