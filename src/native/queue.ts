import { Buffer } from "node:buffer";
import { SmError } from "../errors/sm_error.ts";
import { describeErrno, Errno } from "./errno.ts";
import { bind } from "./library.ts";

const read = { parameters: ["pointer", "u32", "u64", "buffer", "usize", "buffer"], result: "i32" } as const;

const native = bind({
  sm_queue_open: { parameters: ["buffer", "buffer"], result: "i32", nonblocking: true },
  sm_queue_close: { parameters: ["pointer"], result: "i32", nonblocking: true },
  sm_queue_claim: { parameters: ["pointer"], result: "void" },
  sm_queue_mark_unsaved_gap: { parameters: ["pointer", "bool"], result: "void" },
  sm_queue_number: { parameters: ["pointer", "u32"], result: "u64" },
  sm_queue_folder: { parameters: ["pointer", "u32"], result: "pointer" },
  sm_queue_set_limits: { parameters: ["pointer", "u64", "u64", "u64", "u64"], result: "void" },
  sm_queue_set_disk_folder: { parameters: ["pointer", "buffer"], result: "i32" },
  sm_queue_room: { parameters: ["pointer", "u32"], result: "u64" },
  sm_queue_record: { parameters: ["pointer"], result: "u64" },
  sm_queue_lose: { parameters: ["pointer", "u32"], result: "void" },
  sm_queue_append: { parameters: ["pointer", "u32", "buffer", "usize"], result: "i32", nonblocking: true },
  sm_queue_read: read,
  readAside: { ...read, name: "sm_queue_read", nonblocking: true },
  sm_queue_locate: { parameters: ["pointer", "u64", "buffer"], result: "i32" },
  sm_queue_trim: { parameters: ["pointer", "u64", "bool"], result: "i32", nonblocking: true },
  sm_queue_recount: { parameters: ["pointer"], result: "i32", nonblocking: true },
  sm_queue_wake_past: { parameters: ["pointer", "u64"], result: "void" },
  sm_queue_ring: { parameters: ["pointer"], result: "void" },
  sm_queue_sleep: { parameters: ["pointer", "u32"], result: "void", nonblocking: true },
  sm_queue_await_change: { parameters: ["pointer", "u64"], result: "bool", nonblocking: true },
});

/** In the order of `sm_queue_number`. */
const NUMBERS = [
  "head",
  "tail",
  "entries",
  "memoryBytes",
  "diskBytes",
  "segmentStart",
  "bell",
  "capturesSerial",
  "serverPid",
  "changes",
  "hasUnsavedGap",
  "token",
  "epoch",
] as const;
const LOSSES = ["reboot", "full", "capture died", "no reader", "stalled"] as const;
const PLACES = ["memory", "disk"] as const;
const ENTRY_HEADER_BYTES = 24;
/** Up to this size, the trip to another thread costs more than a read from memory. */
const INLINE_BYTES_MAX = 256 * 1024;

/** Why an epoch began. */
export type Loss = (typeof LOSSES)[number];

/** Where a segment lies. */
export type Place = (typeof PLACES)[number];

/** The present epoch of a queue. */
export interface Epoch {
  name: string;
  loss: Loss;
  recording: boolean;
}

/** In bytes. */
export interface QueueLimits {
  memoryMax: number;
  fileMax: number;
  diskMax: number;
  diskFreeMin: number;
}

const text = (path: string): Uint8Array<ArrayBuffer> => Buffer.from(`${path}\0`);

function epochOf(word: bigint): Epoch {
  const loss = LOSSES[Number(word >> 1n & 0x7fn)];
  return { name: (word >> 8n).toString(16), loss, recording: (word & 1n) === 1n };
}

/** A handle on the log in `native/queue`. Numeric results are 0 or a negated errno. */
export class NativeQueue {
  #pointer: Deno.PointerValue;
  readonly #calls = new Set<Promise<unknown>>();

  private constructor(pointer: Deno.PointerValue) {
    this.#pointer = pointer;
  }

  /** Joins the queue of a state folder that exists, making the queue if need be. */
  static async open(stateFolder: string): Promise<NativeQueue> {
    const opened = new BigUint64Array(1);
    const result = await native().sm_queue_open(text(stateFolder), opened);
    if (result === 0) return new NativeQueue(Deno.UnsafePointer.create(opened[0]));
    if (result === -Errno.EPROTO) {
      const advice = "Nothing was changed. Run the newer release of sm.";
      throw new SmError("incompatible", `The queue in ${stateFolder} has a newer format. ${advice}`);
    }
    const advice = "Run as the user that made its queue.anchor, and check that its disk has room.";
    throw new SmError("io", `Cannot open the queue in ${stateFolder}: ${describeErrno(result)}. ${advice}`);
  }

  /** For other bindings that take a queue. */
  get pointer(): Deno.PointerValue {
    if (!this.#pointer) throw new SmError("conflict", "The queue is closed, as the server is stopping.");
    return this.#pointer;
  }

  /** Keeps the handle open until a call on another thread has returned. */
  track<T>(call: Promise<T>): Promise<T> {
    this.#calls.add(call);
    return call.finally(() => this.#calls.delete(call));
  }

  number(name: Exclude<(typeof NUMBERS)[number], "epoch" | "token">): number {
    return Number(this.#word(name));
  }

  epoch(): Epoch {
    return epochOf(this.#word("epoch"));
  }

  /** What the names of this queue's segment files begin with. */
  token(): string {
    return this.#word("token").toString(16).padStart(16, "0");
  }

  folder(place: Place): string {
    return Deno.UnsafePointerView.getCString(native().sm_queue_folder(this.pointer, PLACES.indexOf(place))!);
  }

  /** Marks this process as the queue's server. */
  claim(): void {
    native().sm_queue_claim(this.pointer);
  }

  /** Tells the next server whether a reader has a gap that is not stored yet. */
  markUnsavedGap(isUnsaved: boolean): void {
    native().sm_queue_mark_unsaved_gap(this.pointer, isUnsaved);
  }

  setLimits({ memoryMax, fileMax, diskMax, diskFreeMin }: QueueLimits): void {
    const word = (bytes: number): bigint => BigInt(Math.min(bytes, Number.MAX_SAFE_INTEGER));
    native().sm_queue_set_limits(
      this.pointer,
      word(memoryMax),
      word(fileMax),
      word(diskMax),
      word(diskFreeMin),
    );
  }

  /** `EBUSY` while the folder in use until now holds segments. An empty path means no disk queue. */
  setDiskFolder(path: string): number {
    return native().sm_queue_set_disk_folder(this.pointer, text(path));
  }

  /** How many more bytes fit in a place. */
  room(place: Place): number {
    return Number(native().sm_queue_room(this.pointer, PLACES.indexOf(place)));
  }

  /** Starts recording, and returns the name of the epoch in which it started. */
  record(): string {
    return epochOf(native().sm_queue_record(this.pointer)).name;
  }

  /** Begins a new epoch, and stops recording. */
  lose(loss: Loss): void {
    native().sm_queue_lose(this.pointer, LOSSES.indexOf(loss));
  }

  /** Appends one entry for a reader, or for all with 0. A failure changes the epoch. */
  append(reader: number, records: Uint8Array): Promise<number> {
    return this.track(
      native().sm_queue_append(this.pointer, reader, records as BufferSource, BigInt(records.length)),
    );
  }

  /** Reads about `bytesMax` of whole entries, or one larger entry. */
  async read(
    reader: number,
    offset: number,
    bytesMax: number,
  ): Promise<{ records: Uint8Array; end: number; ageMs: number } | number> {
    const capacity = Math.max(ENTRY_HEADER_BYTES, Math.min(bytesMax, this.number("head") - offset));
    const out = Buffer.allocUnsafeSlow(capacity);
    const batch = new BigUint64Array(3);
    const call = [this.pointer, reader, BigInt(offset), out, BigInt(capacity), batch] as const;
    const size = capacity <= INLINE_BYTES_MAX && this.number("diskBytes") === 0
      ? native().sm_queue_read(...call)
      : await this.track(native().readAside(...call));
    if (size < 0) return size;
    if (batch[2]) return this.read(reader, offset, Number(batch[2]));
    return {
      records: new Uint8Array(out.buffer, 0, size),
      end: Number(batch[0]),
      ageMs: Number(batch[1]) / 1e6,
    };
  }

  /** The age of the entry at an offset; 0 if there is none. */
  ageMs(offset: number): number {
    const batch = new BigUint64Array(3);
    const header = new Uint8Array(ENTRY_HEADER_BYTES);
    native().sm_queue_read(this.pointer, 0, BigInt(offset), header, BigInt(header.length), batch);
    return Number(batch[1]) / 1e6;
  }

  /** The segment that holds an offset before the head. */
  locate(offset: number): { place: Place; start: number } | undefined {
    const start = new BigUint64Array(1);
    const place = native().sm_queue_locate(this.pointer, BigInt(offset), start);
    return place < 0 ? undefined : { place: PLACES[place], start: Number(start[0]) };
  }

  /** Deletes the segments before `tail`. With `idle`, also the open one if it is used up. */
  async trim(tail: number, idle: boolean): Promise<number> {
    const result = await this.track(native().sm_queue_trim(this.pointer, BigInt(tail), idle));
    return result === 0 && idle ? this.track(native().sm_queue_recount(this.pointer)) : result;
  }

  /** Asks for the bell once the head is past an offset. */
  wakePast(offset: number): void {
    native().sm_queue_wake_past(this.pointer, BigInt(offset));
  }

  ring(): void {
    native().sm_queue_ring(this.pointer);
  }

  /** Resolves when the bell's count is no longer `heard`, or sooner. */
  sleep(heard: number): Promise<void> {
    return this.track(native().sm_queue_sleep(this.pointer, heard));
  }

  /** Waits a short while for the end of the change that has this count. True once it has ended. */
  awaitChange(changes: number): Promise<boolean> {
    return this.track(native().sm_queue_await_change(this.pointer, BigInt(changes)));
  }

  async close(): Promise<void> {
    const pointer = this.#pointer;
    if (!pointer) return;
    this.ring();
    this.#pointer = null;
    await Promise.all(this.#calls);
    const result = await native().sm_queue_close(pointer);
    if (result < 0) throw new SmError("io", `Cannot clear away the empty queue: ${describeErrno(result)}.`);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #word(name: (typeof NUMBERS)[number]): bigint {
    return native().sm_queue_number(this.pointer, NUMBERS.indexOf(name));
  }
}
