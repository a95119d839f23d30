import { Limiter } from "../../async/limiter.ts";
import { statPaths } from "../../mirror/walk.ts";
import { type BytePath, fromBytePath, rebase, showPath, toBytePath } from "../../native/byte_path.ts";
import { describeErrno, Errno } from "../../native/errno.ts";
import { findWriters } from "../../native/holders.ts";
import { CLOCK_TICK_MS } from "../../ops/entry.ts";
import { realPathOf } from "../../roots/real_path.ts";
import { writeCounts } from "../../roots/write_counts.ts";
import { Level } from "../backlog.ts";
import type { Feed } from "../feed.ts";
import type { Flow } from "../flow.ts";
import { sweep } from "../sweep.ts";
import type { Workspace } from "../workspace.ts";
import { LiveDatabases } from "./live_databases.ts";
import type { Watcher } from "./watcher.ts";

const CLOCK_JUMP_MS = 500;
const LINKED_FILES_MAX = 1000;

/** Something that is done again and again, and takes no more than a share of the time. */
class Chore {
  costMs = 0;
  #endedAt = performance.now();

  isDue(pauseMsMin: number, pauseFactor: number): boolean {
    return performance.now() - this.#endedAt >= Math.max(pauseMsMin, this.costMs * pauseFactor);
  }

  hasten(): void {
    this.#endedAt = -Infinity;
  }

  async time<T>(work: () => Promise<T>): Promise<T> {
    const startedAt = performance.now();
    const result = await work();
    this.#endedAt = performance.now();
    this.costMs = this.#endedAt - startedAt;
    return result;
  }
}

/**
 * Finds the changes that raise no event: through mmap or asynchronous I/O, through a hard link outside the set,
 * to a block device, and in folders that could not be watched.
 */
export class SilentChanges {
  readonly databases: LiveDatabases = new LiveDatabases();
  readonly #sweeps = new Limiter();
  readonly #chores = { sweep: new Chore(), writers: new Chore(), content: new Chore() };
  readonly #devices = new Map<BytePath, string>();
  /** All that changed before this, by the wall clock, has been seen; and how that clock then stood to the steady one. */
  #swept = { atMs: 0, skewMs: 0, startedAt: -Infinity };
  #mapped: BytePath[] = [];

  constructor(
    private readonly workspace: Workspace,
    private readonly feed: Feed,
    private readonly watcher: Watcher,
  ) {
    for (const { prefix, kind } of workspace.survey.tree) {
      if (kind === "device") this.#devices.set(prefix, "");
    }
    this.#chores.writers.hasten();
  }

  /** Whether changes are known to be going on unseen. */
  get isBlind(): boolean {
    return this.watcher.unwatched !== 0 || this.#mapped.length > 0;
  }

  /** How long a sweep takes. */
  get sweepMs(): number {
    return this.#chores.sweep.costMs;
  }

  /** How long a look for writers takes. */
  get writersMs(): number {
    return this.#chores.writers.costMs;
  }

  get warnings(): string[] {
    const { unwatched } = this.watcher;
    const cause = unwatched === Errno.ENOSPC
      ? "fs.inotify.max_user_watches is used up. Raise it"
      : describeErrno(unwatched);
    return [
      ...this.databases.warnings,
      ...unwatched ? [`Some folders cannot be watched, and are polled instead: ${cause}`] : [],
      ...[...this.#devices.keys()].map((path) =>
        `The device ${
          showPath(path)
        } is compared whole after each change. For live replication, run sm protect on it`
      ),
    ];
  }

  /** A walk of the whole set starts now. Call what this returns once it has ended well. */
  walkStarts(): () => void {
    const swept = { atMs: Date.now(), skewMs: Date.now() - performance.now(), startedAt: performance.now() };
    this.#changedDevices();
    return () => {
      this.#swept = swept;
      this.#chores.sweep.costMs = performance.now() - swept.startedAt;
    };
  }

  /** Looks at the writers again soon. */
  hasten(): void {
    this.#chores.writers.hasten();
  }

  /** Adds to the backlog each file that may be changing unseen. `thorough` adds devices that seem unchanged. */
  async addSuspects(thorough: boolean): Promise<void> {
    await this.#chores.writers.time(() => this.#findWriters());
    for (const path of [...this.#mapped, ...thorough ? this.#devices.keys() : this.#changedDevices()]) {
      this.workspace.backlog.add(path, { level: Level.checksum });
    }
  }

  /** Adds to the backlog those files with several names that have changed since the last sweep. */
  async addLinked(): Promise<void> {
    const { links, backlog } = this.workspace;
    const leaders = links.groups.values().take(LINKED_FILES_MAX).map(({ leader }) => leader);
    for (const entry of (await statPaths(this.feed.files, leaders)).entries) {
      if (entry.changedSince(this.#swept.atMs - CLOCK_TICK_MS)) backlog.add(entry.path, {});
    }
  }

  /** Sweeps, unless a sweep that started after the call has done it. */
  sweep(flow: Flow, generation: number): Promise<void> {
    const askedAt = performance.now();
    return this.#sweeps.run(async () => {
      if (this.#swept.startedAt > askedAt && !this.workspace.linksSuspect) return;
      const jumped = Date.now() - performance.now() < this.#swept.skewMs - CLOCK_JUMP_MS;
      const sinceMs = jumped ? 0 : this.#swept.atMs - CLOCK_TICK_MS;
      const polling = this.watcher.unwatched !== 0;
      const swept = {
        atMs: Date.now(),
        skewMs: Date.now() - performance.now(),
        startedAt: performance.now(),
      };
      await this.#chores.sweep.time(() =>
        sweep(this.workspace, this.feed, flow, {
          generation,
          prune: true,
          changedSinceMs: polling ? undefined : sinceMs,
          checks: (entry) => polling && entry.changedSince(sinceMs),
        })
      );
      this.#swept = swept;
    });
  }

  /** Does what is due. Each chore waits in proportion to its cost, so that an idle server stays idle. */
  async tend(flow: Flow): Promise<void> {
    const { backlog } = this.workspace;
    const chores = this.#chores;
    if (chores.writers.isDue(2000, 1000)) await chores.writers.time(() => this.#findWriters());
    if (this.workspace.walking) return;
    const generation = backlog.generation++;
    if (chores.content.isDue(2000, 10)) {
      await chores.content.time(async () => {
        const paths = [...this.#mapped, ...this.#changedDevices()];
        for (const path of paths) backlog.add(path, { level: Level.checksum, generation });
        if (paths.length > 0) await flow.until(() => backlog.isThrough(generation));
      });
    }
    const hurried = this.watcher.unwatched !== 0 || this.workspace.linksSuspect;
    if (hurried ? chores.sweep.isDue(1000, 5) : chores.sweep.isDue(30_000, 400)) {
      await this.sweep(flow, generation);
    }
  }

  #changedDevices(): BytePath[] {
    return this.workspace.survey.tree.filter(({ kind }) => kind === "device").filter(
      ({ prefix, folder, leaf }) => {
        const before = this.#devices.get(prefix);
        return this.#devices.set(prefix, writeCounts(fromBytePath(`${folder}/${leaf}`))).get(prefix) !==
          before;
      },
    ).map(({ prefix }) => prefix);
  }

  async #findWriters(): Promise<void> {
    const { workspace } = this;
    const [open, mapped] = [new Set<BytePath>(), new Set<BytePath>()];
    for (
      const { source } of workspace.survey.roots.filter(({ kind }) => kind === "folder" || kind === "file")
    ) {
      const real = toBytePath(realPathOf(source).path);
      for (const writer of await findWriters(real)) {
        const path = rebase(writer.path, real, toBytePath(source));
        if (workspace.has(path, false)) (writer.use === "mapped" ? mapped.add(path) && open : open).add(path);
      }
    }
    this.#mapped = [...mapped];
    const unfinished = workspace.connection.record.mirror.state !== "done";
    // Asynchronous I/O changes the mtime and raises no event.
    for (const path of open) if (!unfinished && !mapped.has(path)) workspace.backlog.add(path, {});
    await this.databases.update(this.feed.files, [...open]);
  }
}
