import { Buffer } from "node:buffer";
import {
  closeSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  rmSync,
  statfsSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { Limiter } from "../async/limiter.ts";
import { SmError } from "../errors/sm_error.ts";
import { syncData, syncFolder, writeAt } from "./durable_file.ts";
import {
  decodeJournalFrame,
  encodeJournalHeader,
  JOURNAL_HEADER_BYTES,
  type JournalFrame,
  journalFrameBytes,
  provesDurable,
} from "./journal_frame.ts";

const SEGMENT_BYTES = 16 * 1024 * 1024;
const READ_BYTES = 4 * 1024 * 1024;

/** What the journal had made durable is damaged or gone. */
export class JournalDamaged extends SmError {
  constructor(place: string) {
    super("io", `its journal is damaged at ${place}`);
  }
}

interface Segment {
  /** The queue offset at which its first frame starts. */
  start: number;
  path: string;
  size: number;
  durableSize: number;
}

/** The stream as a target has received it, on disk until the replica durably has it. */
export class Journal {
  /** The queue offset after the last frame. */
  end: number;
  /** The queue offset up to which frames would outlast a power cut. */
  durable: number;
  readonly #segments: Segment[] = [];
  readonly #flushes = new Limiter();
  #writing: number | undefined;
  #reading = { segment: undefined as Segment | undefined, fd: -1, at: 0, offset: 0 };
  #buffer = Buffer.alloc(0);
  #failure: { error: unknown } | undefined;

  private constructor(private readonly folder: string, offset: number) {
    this.end = this.durable = offset;
  }

  /** Removes any journal from a folder. */
  static erase(folder: string): void {
    rmSync(folder, { recursive: true, force: true });
    syncFolder(dirname(folder));
  }

  /** Opens the journal that goes on from a checkpoint, and cuts off a torn tail. */
  static async open(folder: string, offset: number): Promise<Journal> {
    if (mkdirSync(folder, { recursive: true, mode: 0o700 })) syncFolder(dirname(folder));
    const journal = new Journal(folder, offset);
    const starts = readdirSync(folder).map((name) => parseInt(name, 16)).filter(Number.isFinite).sort((
      a,
      b,
    ) => a - b);
    const needed = starts.filter((_, index) => !(starts[index + 1] <= offset));
    for (const start of starts) if (!needed.includes(start)) rmSync(journal.#pathOf(start));
    journal.end = Math.min(needed[0] ?? offset, offset);
    for (const start of needed) await journal.#recover(start, start === needed.at(-1));
    if (journal.end < offset) throw new JournalDamaged(`offset ${journal.end}`);
    journal.durable = journal.end;
    journal.rewind(offset);
    return journal;
  }

  /** Adds a frame. One call at a time. If it throws, as on a full disk, it may be tried again. */
  async append(end: number, operations: Uint8Array, freeBytesMin: number): Promise<void> {
    if (this.#writing === undefined || this.#segments.at(-1)!.size >= SEGMENT_BYTES) {
      await this.#roll(freeBytesMin);
    }
    const segment = this.#segments.at(-1)!;
    try {
      writeAt(
        this.#writing!,
        encodeJournalHeader({ start: this.end, end, durable: this.durable, operations }),
        segment.size,
      );
      writeAt(this.#writing!, operations, segment.size + JOURNAL_HEADER_BYTES);
    } catch (error) {
      ftruncateSync(this.#writing!, segment.size);
      throw error;
    }
    segment.size += JOURNAL_HEADER_BYTES + operations.length;
    this.end = end;
  }

  /** Resolves once all that was appended is durable. Calls that overlap share a sync. */
  flush(): Promise<void> {
    const wanted = this.end;
    return this.#flushes.run(async () => {
      // After a failed sync the kernel may have dropped the pages, and a second one would succeed.
      if (this.#failure) throw this.#failure.error;
      if (this.durable >= wanted) return;
      const segment = this.#segments.at(-1)!;
      const { size } = segment;
      const { end } = this;
      await syncData(this.#writing!).catch((error) => {
        this.#failure = { error };
        throw error;
      });
      segment.durableSize = size;
      this.durable = end;
    });
  }

  /** Makes the next read start at the frame with this start. */
  rewind(offset: number): void {
    this.#readFrom(this.#segments.findLast((segment) => segment.start <= offset));
    this.#reading.offset = offset;
  }

  /** The next durable frames. They are valid until the next read. */
  read(): JournalFrame[] {
    const reading = this.#reading;
    const frames: JournalFrame[] = [];
    while (frames.length === 0 && reading.offset < this.durable) {
      if (reading.at >= (reading.segment?.size ?? 0)) {
        this.#readFrom(this.#segments.find((segment) => segment.start === reading.offset));
      }
      const { segment } = reading;
      if (!segment) throw new JournalDamaged(`offset ${reading.offset}`);
      let bytes = this.#readBytes(Math.min(READ_BYTES, segment.durableSize - reading.at));
      const firstBytes = journalFrameBytes(bytes, 0);
      if (firstBytes > bytes.length && firstBytes <= segment.durableSize - reading.at) {
        bytes = this.#readBytes(firstBytes);
      }
      let at = 0;
      for (let frame; (frame = decodeJournalFrame(bytes, at)); at += journalFrameBytes(bytes, at)) {
        if (frame.start < reading.offset) continue;
        frames.push(frame);
        reading.offset = frame.end;
      }
      if (at === 0) throw new JournalDamaged(`byte ${reading.at} of ${segment.path}`);
      reading.at += at;
    }
    return frames;
  }

  /** Deletes the segments that hold nothing from an offset on. */
  dropBefore(offset: number): void {
    while (this.#segments.length > 1 && this.#segments[1].start <= offset) {
      rmSync(this.#segments.shift()!.path);
    }
  }

  async close(): Promise<void> {
    await this.#flushes.run(() => this.#closeWriting());
    this.#readFrom(undefined);
  }

  #pathOf(start: number): string {
    return join(this.folder, `${start.toString(16).padStart(16, "0")}.log`);
  }

  async #recover(start: number, isLast: boolean): Promise<void> {
    const path = this.#pathOf(start);
    const bytes = readFileSync(path);
    if (start !== this.end) throw new JournalDamaged(`offset ${this.end}`);
    let size = 0;
    for (let frame; (frame = decodeJournalFrame(bytes, size)) && frame.start === this.end;) {
      size += journalFrameBytes(bytes, size);
      this.end = frame.end;
    }
    if (size < bytes.length && (!isLast || provesDurable(bytes, size, this.end))) {
      throw new JournalDamaged(`byte ${size} of ${path}`);
    }
    this.#segments.push({ start, path, size, durableSize: size });
    if (!isLast) return;
    // What a killed server wrote may still be only in memory.
    this.#writing = openSync(path, "r+");
    ftruncateSync(this.#writing, size);
    await syncData(this.#writing);
    syncFolder(this.folder);
  }

  async #roll(freeBytesMin: number): Promise<void> {
    await this.flush();
    const { bavail, bsize } = statfsSync(this.folder);
    if (this.#segments.length > 0 && bavail * bsize < freeBytesMin) {
      throw new SmError("io", "the disk has less free space than QJournalFreeSpaceMin");
    }
    const path = this.#pathOf(this.end);
    const fd = openSync(path, "w", 0o600);
    this.#closeWriting();
    this.#writing = fd;
    this.#segments.push({ start: this.end, path, size: 0, durableSize: 0 });
    syncFolder(this.folder);
  }

  #closeWriting(): void {
    if (this.#writing !== undefined) closeSync(this.#writing);
    this.#writing = undefined;
  }

  #readFrom(segment: Segment | undefined): void {
    if (this.#reading.fd >= 0) closeSync(this.#reading.fd);
    Object.assign(this.#reading, { segment: undefined, fd: -1, at: 0 });
    if (segment) Object.assign(this.#reading, { fd: openSync(segment.path, "r"), segment });
  }

  #readBytes(size: number): Buffer {
    if (this.#buffer.length < size) this.#buffer = Buffer.alloc(Math.max(size, READ_BYTES));
    return this.#buffer.subarray(0, readSync(this.#reading.fd, this.#buffer, 0, size, this.#reading.at));
  }
}
