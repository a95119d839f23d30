import { sleep } from "../../async/condition.ts";
import { Limiter } from "../../async/limiter.ts";
import { type BytePath, childOf, parentOf } from "../../native/byte_path.ts";
import { In, Inotify, type InotifyEvent } from "../../native/inotify.ts";
import type { LocalFiles } from "../../native/local_files.ts";
import type { Files, Question } from "../../ops/files.ts";
import { Op, readRecords } from "../../ops/record.ts";
import { Level, RECHECK } from "../backlog.ts";
import { QUIET_MS } from "../delete_run.ts";
import { SOURCE_EVENTS } from "../events.ts";
import type { Workspace } from "../workspace.ts";
import { FolderTree } from "./folder_tree.ts";

/** Who acts on what a watcher sees. */
export interface WatchListener {
  /** A rename within the set, which the target can repeat. */
  renamed(from: BytePath, to: BytePath, isFolder: boolean): void;
  created(path: BytePath): void;
}

/** How long the first half of a rename waits for the second, before it counts as a move out of the set. */
const PAIRING_MS = 10;
/** Deletes are held no longer than this while files are being made as fast as they are deleted. */
const CHURN_MS = 2000;

/** Turns inotify events into backlog. As `Files`, it watches each folder that is scanned through it. */
export class Watcher implements Files {
  /** The errno that kept some folder from being watched, or 0. */
  unwatched = 0;
  readonly #inotify = new Inotify(() => this.catchUp());
  readonly #folders = new FolderTree((watch) => this.#inotify.remove(watch));
  readonly #scans = new Limiter();
  #events: (InotifyEvent & { readAt?: number })[] = [];
  #scanning = false;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #deletedAt = -Infinity;
  #counts = { created: 0, deleted: 0 };
  #quiet: Promise<void> | undefined;
  #closed = false;

  constructor(
    private readonly files: LocalFiles,
    private readonly workspace: Workspace,
    private readonly listener: WatchListener,
  ) {
    files.watch = this.#inotify.fd;
    for (const { prefix, folder, leaf, kind } of files.roots) {
      if (leaf && !kind) this.#attach(parentOf(prefix), this.#inotify.add(folder));
    }
  }

  /** Whether events have been read that cannot be placed yet. */
  get isBehind(): boolean {
    return this.#events.length > 0;
  }

  ask(question: Question, records: Uint8Array, value?: bigint, options?: number): Promise<Uint8Array> {
    if (question !== "scan") return this.files.ask(question, records, value, options);
    // One at a time, so that a later word on where a folder is never comes before an earlier one.
    return this.#scans.run(async () => {
      this.#scanning = true;
      try {
        const answer = await this.files.ask(question, records, value, options);
        for (const record of readRecords(answer)) {
          if (record.type === Op.folder) this.#attach(record.path, record.a);
        }
        return answer;
      } finally {
        this.#scanning = false;
        this.catchUp();
      }
    });
  }

  /** Takes in the events that the kernel holds. */
  catchUp(): void {
    if (this.#closed) return;
    const events = this.#events;
    this.#inotify.readInto(events);
    if (events.length === 0) return;
    const now = performance.now();
    const arrivals = new Map<number, InotifyEvent>();
    for (const event of events) {
      event.readAt ??= now;
      if (event.mask & In.movedTo) arrivals.set(event.cookie, event);
    }
    const stop = events.findIndex((event) => {
      const arrival = event.mask & In.movedFrom ? arrivals.get(event.cookie) : undefined;
      if (event.mask & In.movedFrom && !arrival && now - event.readAt! < PAIRING_MS) return true;
      if (this.#isAheadOfScan(event) || (arrival && this.#isAheadOfScan(arrival))) return true;
      this.#take(event, arrival);
      return false;
    });
    this.#events = stop < 0 ? [] : events.slice(stop);
    clearTimeout(this.#timer);
    if (stop >= 0) this.#timer = setTimeout(() => this.catchUp(), PAIRING_MS);
    this.workspace.connection.changed.notify();
  }

  /** Resolves once all events up to now are in the backlog. */
  async caughtUp(signal: AbortSignal): Promise<void> {
    this.catchUp();
    const last = this.#events.at(-1);
    if (last) await this.workspace.connection.changed.until(() => !this.#events.includes(last), signal);
  }

  /** Resolves once a burst of deletes is over. `rm -r` takes a folder last, and that must halt the connection. */
  async deletesOver(signal: AbortSignal): Promise<void> {
    await (this.#quiet ??= this.#waitForQuiet().finally(() => this.#quiet = undefined));
    await this.caughtUp(signal);
  }

  /** No scan may be under way. */
  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#inotify.close();
  }

  async #waitForQuiet(): Promise<void> {
    let since = performance.now();
    this.#counts = { created: 0, deleted: 0 };
    for (this.catchUp(); performance.now() - this.#deletedAt < QUIET_MS; this.catchUp()) {
      await sleep(this.#deletedAt + QUIET_MS - performance.now());
      if (performance.now() - since < CHURN_MS) continue;
      if (this.#counts.created * 4 >= this.#counts.deleted) return;
      [since, this.#counts] = [performance.now(), { created: 0, deleted: 0 }];
    }
  }

  #attach(path: BytePath, watch: number): void {
    if (watch >= 0) this.#folders.attach(path, watch);
    else this.unwatched = -watch;
  }

  /** A scan under way may have added the watch, and will say which folder it is on. */
  #isAheadOfScan({ watch, mask }: InotifyEvent): boolean {
    return this.#scanning && watch >= 0 && !(mask & In.ignored) && this.#folders.pathOf(watch) === undefined;
  }

  #pathOf({ watch, name }: InotifyEvent): BytePath | undefined {
    const folder = this.#folders.pathOf(watch);
    return folder === undefined || !name ? folder : childOf(folder, name);
  }

  #take(event: InotifyEvent, arrival: InotifyEvent | undefined): void {
    const { workspace } = this;
    const { mask } = event;
    if (mask & In.overflow) {
      workspace.connection.report(
        SOURCE_EVENTS.rescan,
        "the kernel dropped change events; rescanning the set",
      );
      this.#deletedAt = performance.now();
      return workspace.backlog.addAll();
    }
    if (mask & In.ignored) return this.#folders.forget(event.watch);
    const path = this.#pathOf(event);
    if (path === undefined || mask === 0 || mask & In.unmount) return;
    const isFolder = (mask & In.isFolder) !== 0;
    const to = arrival && this.#pathOf(arrival);
    if (to !== undefined && this.#renamed(path, to, isFolder)) {
      arrival!.mask = 0;
      return;
    }
    const left = mask & (In.delete | In.movedFrom);
    const came = mask & (In.create | In.movedTo);
    if (left || came) this.#touchParent(path);
    if (left && isFolder) this.#folders.remove(path);
    if (!workspace.has(path, isFolder)) return;
    if (left) {
      if (performance.now() - this.#deletedAt > QUIET_MS) workspace.deletes.reset();
      workspace.deletes.deleted(path);
      if (mask & In.movedFrom) workspace.deletes.movedAway(path);
      this.#deletedAt = performance.now();
      this.#counts.deleted++;
    } else if (came) {
      this.#counts.created++;
      if (mask & In.create) workspace.deletes.created(path);
      else workspace.deletes.moved(path);
      this.listener.created(path);
    }
    const level = mask & In.attrib ? Level.quick : Level.written;
    workspace.backlog.add(path, isFolder && (left || came) ? RECHECK : { level });
  }

  #renamed(from: BytePath, to: BytePath, isFolder: boolean): boolean {
    const { workspace } = this;
    const { backlog, survey } = workspace;
    if (!workspace.has(from, isFolder) || !workspace.has(to, isFolder)) return false;
    if (isFolder && !survey.selection.movesAlike(from, to)) return false;
    if (isFolder) this.#folders.move(from, to);
    workspace.deletes.moved(to, from);
    const generation = workspace.doubt(from, isFolder);
    const inDoubt = generation !== undefined || workspace.doubt(to, isFolder) !== undefined;
    this.listener.renamed(from, to, isFolder);
    // Even a sure rename gets a look. An exchange comes as two renames, and this puts the second in doubt.
    backlog.add(to, inDoubt ? { ...RECHECK, generation } : {});
    if (inDoubt) backlog.add(from, RECHECK);
    this.#touchParent(from);
    this.#touchParent(to);
    return true;
  }

  #touchParent(path: BytePath): void {
    if (this.workspace.has(parentOf(path), true)) this.workspace.backlog.add(parentOf(path), {});
  }
}
