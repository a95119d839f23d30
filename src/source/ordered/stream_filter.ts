import { type BytePath, childOf, isWithin, overlaps, parentOf } from "../../native/byte_path.ts";
import { Entry } from "../../ops/entry.ts";
import { makeRecord, Op, OpFlag, type OpRecord } from "../../ops/record.ts";
import { RECHECK } from "../backlog.ts";
import type { Workspace } from "../workspace.ts";

const EXACT_MAX = 100_000;

/** What one batch from the queue means for a connection. */
export interface Filtered {
  operations: OpRecord[];
  /** Something happened that the operations do not carry, so the replica will not be consistent. */
  incomplete: boolean;
  /** A root, or something in one, was removed or renamed: it must be checked that the roots still stand. */
  threatensRoots: boolean;
}

/**
 * Picks a connection's operations out of the queue. What they cannot express, such as a move into the set, goes
 * to the backlog. While passes run beside the stream, it also tracks which paths the stream alone makes right.
 */
export class StreamFilter {
  /** Whether passes may be running, or may lately have been. */
  unsettled = true;
  /** Whether the set may hold a file with several names that `links` does not know. */
  mayHaveLinks = true;
  readonly #exact = new Set<BytePath>();
  #result: Filtered = { operations: [], incomplete: false, threatensRoots: false };

  constructor(private readonly workspace: Workspace) {}

  /** Whether the file, or its absence, comes wholly from the stream. Reading it would only bring later data early. */
  isExact(path: BytePath): boolean {
    return this.#exact.has(path);
  }

  /** The stream could not be applied for these paths, or (with none) is no longer being raced. */
  forget(...paths: BytePath[]): void {
    if (paths.length === 0) this.#exact.clear();
    for (const path of paths) this.#exact.delete(path);
  }

  filter(records: OpRecord[]): Filtered {
    this.#result = { operations: [], incomplete: false, threatensRoots: false };
    if (this.#exact.size > EXACT_MAX) this.#exact.clear();
    for (const record of records) {
      if (record.type === Op.task) this.#result.operations.push(record);
      else if (record.type === Op.recheck) this.#recheckOverlapping(record.path);
      else if (record.type === Op.rename) this.#rename(record);
      else if (record.type === Op.link) this.#link(record);
      else if (record.type === Op.remove) this.#remove(record);
      else this.#change(record);
    }
    return this.#result;
  }

  #change(record: OpRecord): void {
    const { workspace } = this;
    const { type, path } = record;
    const isFolder = (type === Op.create || type === Op.meta) && new Entry(record).isFolder;
    const linked = (record.flags & OpFlag.linked) !== 0;
    if (workspace.has(path, isFolder)) {
      this.#result.operations.push(record);
      this.mayHaveLinks ||= linked;
      if (type !== Op.create) return;
      this.#setExact(path, !isFolder);
      workspace.deletes.created(path);
    } else if (type === Op.create) this.#touchParent(path, record.wide("time"));
    else if (linked && (this.mayHaveLinks || workspace.links.groups.size > 0)) {
      // The file may have another name inside the set.
      if (!workspace.survey.protections.some((protection) => isWithin(path, protection.path))) return;
      workspace.linksSuspect = this.#result.incomplete = true;
    }
  }

  #remove(record: OpRecord): void {
    const isFolder = (record.flags & OpFlag.folder) !== 0;
    if (isFolder && this.#holdsRoot(record.path)) return this.#recheckOverlapping(record.path);
    if (!this.workspace.has(record.path, isFolder)) {
      return this.#touchParent(record.path, record.wide("time"));
    }
    this.#result.operations.push(record);
    this.#result.threatensRoots = true;
    this.#setExact(record.path, !isFolder);
  }

  #link(record: OpRecord): void {
    const { path, otherPath: existing } = record;
    const [hasNew, hasExisting] = [path, existing].map((name) => this.workspace.has(name, false));
    this.mayHaveLinks ||= hasNew || hasExisting;
    if (hasNew && hasExisting) {
      this.#result.operations.push(record);
      if (this.#exact.has(existing)) this.#setExact(path, true);
      else this.#recheckIfInDoubt(false, existing, path);
      return;
    }
    this.#touchParent(path, record.wide("time"));
    if (hasNew) this.#recheck(path);
  }

  #rename(record: OpRecord): void {
    const { workspace } = this;
    const { path: from, otherPath: to } = record;
    const isFolder = (record.flags & OpFlag.folder) !== 0;
    const exchange = (record.flags & OpFlag.exchange) !== 0;
    const ofRoots = isFolder ? [from, to].filter((path) => this.#holdsRoot(path)) : [];
    const chosen = (path: BytePath): boolean =>
      workspace.has(path, isFolder) || (exchange && workspace.has(path, false));
    const [hasFrom, hasTo] = [from, to].map((path) => chosen(path) && !ofRoots.includes(path));
    workspace.deletes.moved(to, from);
    if (exchange) workspace.deletes.moved(from, to);
    if (isFolder) this.#exact.clear();
    for (const path of ofRoots) this.#recheckOverlapping(path);
    if (hasFrom && hasTo && (!isFolder || workspace.survey.selection.movesAlike(from, to))) {
      this.#result.operations.push(record);
      const born = this.#exact.has(from) && !exchange;
      this.#setExact(to, born);
      if (!born) this.#recheckIfInDoubt(isFolder, from, to);
      this.#setExact(from, !isFolder && !exchange);
      return;
    }
    if (hasFrom && !exchange) {
      const flags = record.flags & OpFlag.folder | OpFlag.linked;
      this.#remove(makeRecord(Op.remove, from, { flags, time: record.wide("time") }));
    } else this.#touchParent(from, record.wide("time"));
    this.#touchParent(to, record.wide("a"));
    if (hasFrom && exchange) this.#recheck(from);
    if (hasTo) this.#recheck(to);
  }

  /** Whoever waits for the work on the old name waits for the new one too. */
  #recheckIfInDoubt(isFolder: boolean, from: BytePath, to: BytePath): void {
    const { workspace } = this;
    if (!this.unsettled) return;
    const generation = workspace.doubt(from, isFolder);
    if (generation === undefined && workspace.doubt(to, isFolder) === undefined) return;
    workspace.backlog.add(to, { ...RECHECK, generation });
    this.#recheck(from, to);
  }

  #holdsRoot(path: BytePath): boolean {
    return this.workspace.survey.paths.some((root) => isWithin(root, path));
  }

  #setExact(path: BytePath, exact: boolean): void {
    if (exact && this.unsettled) this.#exact.add(path);
    else this.#exact.delete(path);
  }

  #recheck(...paths: BytePath[]): void {
    this.forget(...paths);
    for (const path of paths) this.workspace.backlog.add(path, RECHECK);
    this.#result.incomplete = this.unsettled = true;
  }

  #recheckOverlapping(path: BytePath): void {
    for (const root of this.workspace.survey.paths.filter((root) => overlaps(root, path))) {
      this.#exact.clear();
      this.#result.threatensRoots = true;
      this.#recheck(isWithin(root, path) ? root : path);
    }
  }

  /** A name outside the set has come or gone, which changed the mtime of its folder. */
  #touchParent(path: BytePath, time: bigint): void {
    if (!this.workspace.has(parentOf(path), true)) return;
    this.#result.operations.push(
      makeRecord(Op.remove, childOf(parentOf(path), "\x01"), { flags: OpFlag.done, time }),
    );
  }
}
