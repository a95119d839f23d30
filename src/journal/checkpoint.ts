import { Buffer } from "node:buffer";
import { closeSync, constants, openSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { Limiter } from "../async/limiter.ts";
import { SmError } from "../errors/sm_error.ts";
import { checksum } from "../native/checksum.ts";
import { syncData, syncFolder, writeAt } from "./durable_file.ts";

/** What is known for certain of a replica, even after a power cut. */
export interface Checkpoint {
  /** A mirror has ended and no other has begun. */
  complete: boolean;
  /** The replica, once the journal is applied, is a state that the source passed through. */
  consistent: boolean;
  /** The queue epoch that the journal belongs to; null when there is no journal. */
  epoch: string | null;
  /** All before byte `skip` of the frame that starts at this queue offset is durable in the replica. */
  offset: number;
  skip: number;
  /** For renames and links after that point, by `frame:byte`: the inode that each moves. */
  guards: Record<string, string>;
  /** When the replica was synced for this point, by the wall clock. */
  syncedAtMs?: number;
  /** A sync failed, so files may read right from memory and be wrong on disk. Only writing them again mends that. */
  lostWrites?: boolean;
  lastTask: number;
}

/** The most guards that fit in a checkpoint. */
export const GUARDS_MAX = 1024;

const FORMAT = 1;
const SLOT_BYTES = 64 * 1024;
const HEAD_BYTES = 12;
const BLANK: Checkpoint = {
  complete: false,
  consistent: false,
  epoch: null,
  offset: 0,
  skip: 0,
  guards: {},
  lastTask: 0,
};

type Stored = Checkpoint & { format: number; sequence: number };

function decodeSlot(slot: Buffer): Stored | undefined {
  if (slot.length < SLOT_BYTES) return undefined;
  const text = slot.subarray(HEAD_BYTES, HEAD_BYTES + slot.readUInt32LE(8));
  return checksum(text) === slot.readBigUInt64LE(0) ? JSON.parse(text.toString()) : undefined;
}

/** A file of two slots that are overwritten in turn, so a save needs no new space and a torn one loses nothing. */
export class CheckpointFile {
  readonly #saves = new Limiter();
  #stored: Stored;

  private constructor(private readonly fd: number, stored: Stored) {
    this.#stored = stored;
  }

  /** With no sound slot, nothing is known of the replica. */
  static async open(path: string): Promise<CheckpointFile> {
    const fd = openSync(path, constants.O_RDWR | constants.O_CREAT, 0o600);
    try {
      const bytes = readFileSync(fd);
      const [latest] = [bytes.subarray(0, SLOT_BYTES), bytes.subarray(SLOT_BYTES)].map(decodeSlot)
        .filter((slot) => slot !== undefined).sort((a, b) => b.sequence - a.sequence);
      if (latest && latest.format > FORMAT) {
        throw new SmError(
          "incompatible",
          `${path} has format ${latest.format}, from a newer sm. Run that release`,
        );
      }
      if (bytes.length < 2 * SLOT_BYTES) {
        writeAt(fd, new Uint8Array(2 * SLOT_BYTES - bytes.length), bytes.length);
        await syncData(fd);
        syncFolder(dirname(path));
      }
      return new CheckpointFile(fd, latest ?? { ...BLANK, format: FORMAT, sequence: 0 });
    } catch (error) {
      closeSync(fd);
      throw error;
    }
  }

  get value(): Readonly<Checkpoint> {
    return this.#stored;
  }

  /** Resolves once the change is durable. */
  save(change: Partial<Checkpoint>): Promise<void> {
    return this.#saves.run(async () => {
      const next = { ...this.#stored, ...change, sequence: this.#stored.sequence + 1 };
      const slot = Buffer.concat([Buffer.alloc(HEAD_BYTES), Buffer.from(JSON.stringify(next))]);
      if (slot.length > SLOT_BYTES) {
        throw new Error(`A checkpoint of ${slot.length} bytes does not fit its slot`);
      }
      slot.writeBigUInt64LE(checksum(slot.subarray(HEAD_BYTES)), 0);
      slot.writeUInt32LE(slot.length - HEAD_BYTES, 8);
      writeAt(this.fd, slot, next.sequence % 2 * SLOT_BYTES);
      await syncData(this.fd);
      this.#stored = next;
    });
  }

  close(): Promise<void> {
    return this.#saves.run(() => closeSync(this.fd));
  }
}
