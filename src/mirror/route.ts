import { randomBytes } from "node:crypto";
import { Limiter } from "../async/limiter.ts";
import type { BytePath } from "../native/byte_path.ts";
import type { Entry } from "../ops/entry.ts";
import type { Files, WritableFiles } from "../ops/files.ts";
import type { Selection } from "../rules/selection.ts";
import { LinkTable } from "./link_table.ts";

/** What the passes of one kind share, so that their number does not multiply what is in memory. */
export class Lane {
  readonly sends: Limiter = new Limiter();
  readonly copies: Limiter = new Limiter(3);
  readonly walks: Limiter = new Limiter(2);
}

/** Two trees and the way between them. Mirror, replication and restore differ only in this. */
export interface Route {
  readonly from: Files;
  readonly to: WritableFiles;
  readonly selection: Selection;
  readonly links: LinkTable;
  readonly lane: Lane;
  /**
   * Held from reading a thing until it is in the link, by all who send. So what is read later arrives later,
   * and no captured change is overtaken by data that was read before it.
   */
  readonly turn: Limiter;
  /** The files that some pass is working on. No other may touch them. */
  readonly busy: Set<BytePath>;
  /** Whether captured changes, with their times, flow beside the passes. */
  readonly ordered: boolean;
  /** Seeds the block hashes. */
  readonly seed: bigint;
  /** Resolves when there is room to send. */
  ready(signal: AbortSignal): Promise<void>;
  /** How much to read at once, and how many listings to have under way. */
  limits(): { chunkBytes: number; listings: number };
  /** Whether captured changes alone have made the path right, so that a pass must leave it. */
  isExact(path: BytePath): boolean;
  /** Resolves when it is safe to take an absence for a delete. */
  beforeRemoving(signal: AbortSignal): Promise<void>;
  /** Throws if what has just been found absent may only be hidden, as on a disk that has been unmounted. */
  checkAbsences(): void;
}

/** What to send. */
export interface Policy {
  /** Send files even if their size and time are the same. */
  everything: boolean;
  /** Of a file that both sides have, send only the blocks that differ. */
  blocks: boolean;
  /** Which far files may be overwritten, by their mtime against the near file's. */
  overwrite: "always" | "older" | "not newer" | "never";
  emptyFiles: boolean;
  /** Whether to compare the content of a file whose size and time are the same. */
  checks(entry: Entry): boolean;
  /** Whether the entry is known to differ, so that it is not worth asking if it is small. */
  knownChanged(entry: Entry): boolean;
  /** Whether all names of a file will come by, as in a walk of the whole set. */
  seesAllNames: boolean;
}

/** What a pass tells its owner. */
export interface Observer {
  /** A file cannot be read from the one side or written to the other. The rest goes on. */
  failed(path: BytePath, errno: number, side: "read" | "write"): void;
  /** The path changed under the pass, or another has it. It must be looked at again. */
  postponed(path: BytePath): void;
  /** A file may have names that were not linked to it on the other side. */
  linksSuspect(): void;
  /** The policy left a file that differs. */
  kept(path: BytePath): void;
  /** The other side lacked this folder. */
  madeFolder?(path: BytePath): void;
  /** Files have left `busy`. */
  released(): void;
  progressed(files: number, bytes: number): void;
}

/** One piece of work that makes the far tree like the near one. */
export interface Pass {
  readonly route: Route;
  readonly policy: Policy;
  readonly observer: Observer;
  readonly signal: AbortSignal;
}

/** Two trees that can be compared. */
export type Sides = Pick<Route, "from" | "selection"> & { readonly to: Files };

/** A seed for block hashes that nobody can have chosen content for. */
export function newSeed(): bigint {
  return randomBytes(8).readBigInt64LE();
}

/** A route that nothing else shares and nothing holds up. */
export function plainRoute(from: Files, to: WritableFiles, selection: Selection): Route {
  return {
    from,
    to,
    selection,
    links: new LinkTable(),
    lane: new Lane(),
    turn: new Limiter(),
    busy: new Set(),
    ordered: false,
    seed: newSeed(),
    ready: () => Promise.resolve(),
    limits: () => ({ chunkBytes: 2 * 1024 * 1024, listings: 4 }),
    isExact: () => false,
    beforeRemoving: () => Promise.resolve(),
    checkAbsences: () => {},
  };
}

/** The policy for keeping a copy current: send what differs, whatever is there. */
export const KEEP_CURRENT: Policy = {
  everything: false,
  blocks: true,
  overwrite: "always",
  emptyFiles: true,
  checks: () => false,
  knownChanged: () => false,
  seesAllNames: false,
};

const ignore = (): void => {};

/** An observer to build on, which does nothing. */
export const UNOBSERVED: Observer = {
  failed: ignore,
  postponed: ignore,
  linksSuspect: ignore,
  kept: ignore,
  released: ignore,
  progressed: ignore,
};
