import type { BytePath } from "../native/byte_path.ts";

/** A place in the queue. Offsets count bytes and only grow. They compare only within one epoch. */
export interface Position {
  /** Changes whenever the queue may have missed a change. */
  epoch: string;
  offset: number;
}

/** Whole entries from the queue, in order. */
export interface QueueBatch {
  /** Operation records back to back, without the entries that are addressed to other readers. */
  records: Uint8Array;
  /** The offset after the last entry. */
  end: number;
  /** How long the first entry has been queued. */
  ageMs: number;
}

/** Thrown when a reader cannot go on without missing a change. Its replica needs a remirror. */
export class QueueGap extends Error {
  constructor(
    readonly reason: "full" | "corrupt" | "capture died" | "reboot" | "protection changed",
    message: string,
  ) {
    super(message);
  }
}

/** One connection's hold on the queue. It lasts across restarts until it is removed. */
export interface QueueReader {
  /** The oldest position that is kept for this reader. */
  readonly held: Position;
  /** Why this reader cannot go on, or null. It stays set, and nothing is kept, until `restart`. */
  readonly gap: QueueGap | null;
  /** Calls the listener when `gap` becomes set, also while nobody is reading. */
  onGap(listener: (gap: QueueGap) => void): void;
  /**
   * Reads from `offset`, which is an entry's start at or after `held`: about `bytesMax`, or one larger entry.
   * It does not wait; at the head, `end` equals `offset`. Rejects with the gap if there is one.
   */
  read(offset: number, bytesMax: number): Promise<QueueBatch>;
  /** Resolves as soon as the head is past `offset`, there is a gap, or the signal fires. */
  waitPast(offset: number, signal: AbortSignal): Promise<void>;
  /** How long the entry at `offset` has been queued; 0 at the head. */
  ageMs(offset: number): number;
  /** Lets go of all before `offset`. Cheap: it is saved in the background. */
  release(offset: number): void;
  /** Clears any gap and holds from the head. Every change made after it resolves is kept. */
  restart(): Promise<Position>;
  /** Appends records for this reader alone, in order with captured changes. Resolves to the new head. */
  append(records: Uint8Array): Promise<number>;
  remove(): Promise<void>;
}

/** A folder or block device under ordered capture. */
export interface Protection {
  /** The path that applications, rules and records use. */
  path: BytePath;
  kind: "folder" | "device";
  /** Opens what lies under the capture, so that a mirror reads it directly. For a folder, a link in /proc. */
  backingPath: BytePath;
  /** Differs for each run of a capture process. While it stays the same, capture has been continuous. */
  run: string;
  /** For a device, the loop device that applications use in its place. */
  loopPath?: string;
}

/** The one queue of a server. Capture processes and the server append to it; connections read it. */
export interface ChangeQueue {
  /** The reader with this ID (a connection's). A new one has a gap until its first `restart`. */
  reader(id: number): Promise<QueueReader>;
  /** The offset after the last entry. Cheap. */
  head(): number;
  /** An offset past the entry of every change that had reached a backing store when this was called. */
  fence(): Promise<number>;
  /** Makes the kernel hand over writes that it still holds (mmap, loop devices), then takes a fence. */
  flush(): Promise<number>;
  /** What is under ordered capture now. */
  protections(): Protection[];
  /** Calls the listener after `protections()` has changed. Returns a function that ends that. */
  onProtectionsChange(listener: () => void): () => void;
  usage(): { memoryBytes: number; diskBytes: number };
  close(): Promise<void>;
}
