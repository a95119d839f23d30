/** One frame of the stream as a journal segment holds it. docs/formats.md describes it. */
import { Buffer } from "node:buffer";
import { checksum } from "../native/checksum.ts";

/** The operations between two queue offsets. */
export interface JournalFrame {
  start: number;
  end: number;
  /** How far the journal was durable when this frame was written. */
  durable: number;
  operations: Uint8Array;
}

/** The size of what precedes a frame's operations. */
export const JOURNAL_HEADER_BYTES = 40;

const MAGIC = Buffer.from("SMJ1");
const CHECKSUM_AT = 32;

function checksumOf(header: Uint8Array, operations: Uint8Array): bigint {
  return checksum(operations, checksum(header.subarray(0, CHECKSUM_AT)));
}

/** What is written before a frame's operations. */
export function encodeJournalHeader({ start, end, durable, operations }: JournalFrame): Uint8Array {
  const header = Buffer.alloc(JOURNAL_HEADER_BYTES);
  MAGIC.copy(header);
  header.writeUInt32LE(operations.length, 4);
  [start, end, durable].forEach((offset, index) => header.writeBigUInt64LE(BigInt(offset), 8 + 8 * index));
  header.writeBigUInt64LE(checksumOf(header, operations), CHECKSUM_AT);
  return header;
}

/** The size of the frame whose header is at a place. */
export function journalFrameBytes(bytes: Buffer, at: number): number {
  return JOURNAL_HEADER_BYTES + (bytes.length - at < JOURNAL_HEADER_BYTES ? 0 : bytes.readUInt32LE(at + 4));
}

/** The frame at a place, or undefined if it is cut off or damaged. */
export function decodeJournalFrame(bytes: Buffer, at: number): JournalFrame | undefined {
  const size = journalFrameBytes(bytes, at);
  if (at + size > bytes.length) return undefined;
  const operations = bytes.subarray(at + JOURNAL_HEADER_BYTES, at + size);
  if (checksumOf(bytes.subarray(at), operations) !== bytes.readBigUInt64LE(at + CHECKSUM_AT)) {
    return undefined;
  }
  const [start, end, durable] = [8, 16, 24].map((field) => Number(bytes.readBigUInt64LE(at + field)));
  return { start, end, durable, operations };
}

/** Whether a sound frame after a place shows that the journal was once durable past an offset. */
export function provesDurable(bytes: Buffer, from: number, offset: number): boolean {
  for (let at = bytes.indexOf(MAGIC, from); at >= 0; at = bytes.indexOf(MAGIC, at + 1)) {
    if ((decodeJournalFrame(bytes, at)?.durable ?? 0) > offset) return true;
  }
  return false;
}
