import { TaskGroup } from "../async/task_group.ts";
import type { BytePath } from "../native/byte_path.ts";
import type { Entry } from "../ops/entry.ts";
import { AskOption } from "../ops/files.ts";
import { joinRecords, Op, OpFlag, type OpRecord, readRecords, RecordWriter } from "../ops/record.ts";
import { ANY_DIFFERENCE, Difference } from "../ops/verdict.ts";
import { type Copy, copyContent, type Creation, sendCreations } from "./copy_content.ts";
import { Courier, type Read } from "./courier.ts";
import { isProtected, isShared, plan } from "./plan.ts";
import type { Pass } from "./route.ts";
import { statPaths } from "./walk.ts";

/** Up to this size, sending a changed file costs less than asking how it differs. */
const UNASKED_BYTES_MAX = 32 * 1024;
const LOT_BYTES = 64 * 1024 * 1024;

/** Makes the far side's files like a batch of entries. */
export class EntrySync {
  readonly courier: Courier;
  readonly #held = new Set<BytePath>();
  readonly #verdicts = new Map<Entry, OpRecord>();
  readonly #first: (Creation | Read)[] = [];
  readonly #copies: Copy[] = [];
  readonly #followers: { path: BytePath; leader: BytePath }[] = [];

  constructor(private readonly pass: Pass) {
    this.courier = new Courier(pass);
  }

  /**
   * Compares, then sends all that makes or changes a name, with the content of small files. `after` is the
   * batch that may hold the folders of these entries.
   */
  async sendNames(all: Entry[], after?: Promise<unknown>): Promise<void> {
    const { route, observer } = this.pass;
    const entries = all.filter((entry) => this.#hold(entry));
    try {
      await this.#compare(entries.filter((entry) => !this.#goesUnasked(entry)));
      await after;
      await this.#dropLostLeaders(entries);
      for (const entry of entries) this.#plan(entry);
      this.#copies.push(...await sendCreations(this.courier, this.#first));
      await this.#sendLinks();
    } catch (error) {
      this.#release([...this.#held]);
      throw error;
    }
    const due = new Set(this.#copies.map(({ file }) => file.path));
    const ended = entries.filter((entry) => !entry.isFolder && !due.has(entry.path));
    this.#release(ended.map((entry) => entry.path));
    observer.progressed(ended.length, ended.reduce((sum, entry) => sum + entry.size, 0));
    for (const { leader } of this.#followers) {
      // A change may have come by this name while it was not linked on the far side.
      if (route.ordered) observer.postponed(leader);
    }
    this.#first.length = 0;
    this.#verdicts.clear();
  }

  /** Sends the remaining content, and resolves when all is applied. */
  async sendContent(): Promise<void> {
    const { route, observer } = this.pass;
    const lots = new TaskGroup();
    for (const lot of lotsOf(this.#copies)) {
      lots.add(route.lane.copies.run(async () => {
        try {
          await copyContent(this.pass, this.courier, lot);
          observer.progressed(lot.length, 0);
        } finally {
          this.#release(lot.map(({ file }) => file.path));
        }
      }));
    }
    await lots.settled();
    await lots.done();
    await this.courier.applied();
  }

  #hold(entry: Entry): boolean {
    const { route: { busy }, observer } = this.pass;
    if (entry.isFolder) return true;
    if (busy.has(entry.path)) return observer.postponed(entry.path), false;
    busy.add(entry.path);
    this.#held.add(entry.path);
    return true;
  }

  #release(paths: BytePath[]): void {
    for (const path of paths) if (this.#held.delete(path)) this.pass.route.busy.delete(path);
    this.pass.observer.released();
  }

  #goesUnasked(entry: Entry): boolean {
    return entry.size <= UNASKED_BYTES_MAX && !entry.isLinked && this.pass.policy.knownChanged(entry);
  }

  async #compare(entries: Entry[]): Promise<void> {
    const { route, signal } = this.pass;
    if (entries.length === 0) return;
    await route.ready(signal);
    const request = joinRecords(entries.map((entry) => entry.record));
    for (const answer of readRecords(await route.to.ask("compare", request, 0n, AskOption.adopt))) {
      this.#verdicts.set(entries[answer.type === Op.failure ? answer.b : answer.a], answer);
    }
  }

  /** Forgets the leaders that no longer are names of their file. */
  async #dropLostLeaders(entries: Entry[]): Promise<void> {
    const { from, links: { groups } } = this.pass.route;
    const followers = entries.filter((entry) =>
      entry.isLinked && (groups.get(entry.identity)?.leader ?? entry.path) !== entry.path
    );
    if (followers.length === 0) return;
    const leaders = new Map(followers.map(({ identity }) => [identity, groups.get(identity)!.leader]));
    for (const leader of (await statPaths(from, leaders.values())).entries) {
      if (leaders.get(leader.identity) === leader.path) leaders.delete(leader.identity);
    }
    for (const identity of leaders.keys()) groups.delete(identity);
    if (leaders.size > 0) this.pass.observer.linksSuspect();
  }

  #plan(entry: Entry): void {
    const { route: { links }, policy, observer } = this.pass;
    if (this.#goesUnasked(entry)) return void this.#first.push({ file: entry, how: "whole" });
    const verdict = this.#verdicts.get(entry);
    if (verdict?.type === Op.failure) return this.courier.writeFailed(verdict);
    const differences = verdict?.flags ?? 0;
    const farIdentity = differences & Difference.linked ? verdict!.wide("b") : 0n;
    if (entry.isLinked && this.#follows(entry, differences, farIdentity)) return;
    const usurped = farIdentity && !links.claim(farIdentity, entry.identity) &&
      !isProtected(entry, differences, policy);
    const action = usurped ? "replace" : plan(entry, differences, policy);
    if (entry.isLinked) {
      const known = links.groups.has(entry.identity);
      links.groups.set(entry.identity, {
        leader: entry.path,
        farIdentity: action === "replace" ? 0n : farIdentity,
      });
      if (known ? action === "replace" : !policy.seesAllNames) observer.linksSuspect();
    }
    if (action === "keep") observer.kept(entry.path);
    else if (action === "meta") {
      this.#first.push({ path: entry.path, identity: entry.identity, flags: OpFlag.metaOnly, length: 0 });
    } else if (action === "diff") {
      const touch = (differences & ANY_DIFFERENCE) !== 0;
      this.#copies.push({ file: entry, how: "diff", touch, shared: isShared(entry, differences) });
    } else if (action !== "none") {
      this.#first.push({
        file: entry,
        how: action === "replace" ? "fresh" : action === "resize" ? "diff" : "whole",
      });
      if (entry.isFolder) observer.madeFolder?.(entry.path);
    }
  }

  /** Deals with a name of a file whose content travels under another. */
  #follows(entry: Entry, differences: number, farIdentity: bigint): boolean {
    const { route: { links }, policy, observer } = this.pass;
    const group = links.groups.get(entry.identity);
    if (!group || group.leader === entry.path) return false;
    if (isProtected(entry, differences, policy)) {
      if (differences & ANY_DIFFERENCE) observer.kept(entry.path);
    } else if (!farIdentity || farIdentity !== group.farIdentity) {
      this.#followers.push({ path: entry.path, leader: group.leader });
    }
    if (!policy.seesAllNames) observer.postponed(group.leader);
    return true;
  }

  async #sendLinks(): Promise<void> {
    if (this.#followers.length === 0) return;
    await this.courier.send(() => {
      const links = new RecordWriter();
      for (const { path, leader } of this.#followers) {
        if (!this.pass.route.isExact(path)) links.add(Op.link, path, { body: leader });
      }
      return readRecords(links.finish());
    });
  }
}

/** Groups small files, so that they share round trips, and leaves a large one by itself. */
function* lotsOf(copies: Copy[]): Generator<Copy[]> {
  let lot: Copy[] = [];
  let bytes = 0;
  for (const copy of copies) {
    if (lot.length > 0 && bytes + copy.file.size > LOT_BYTES) {
      yield lot;
      [lot, bytes] = [[], 0];
    }
    lot.push(copy);
    bytes += copy.file.size;
  }
  if (lot.length > 0) yield lot;
}
