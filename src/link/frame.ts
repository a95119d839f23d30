/** The wire format of a data link. docs/formats.md describes it. */
import { SmError } from "../errors/sm_error.ts";

/** Both ends must speak the same version. */
export const PROTOCOL_VERSION = 1;

/** The size of what each end sends first. */
export const PREAMBLE_BYTES = 8;

/** The size of a frame's header. */
export const FRAME_HEADER_BYTES = 24;

/** The most that a frame may hold, before or after decompression. */
export const FRAME_BYTES_MAX: number = 40 * 1024 * 1024;

/** The kinds of frame. The first four are requests, each answered by a reply or a refusal with its ID. */
export const FrameKind = {
  control: 1,
  ask: 2,
  apply: 3,
  stream: 4,
  reply: 5,
  refusal: 6,
  notice: 7,
  heartbeat: 8,
} as const;

/** What precedes a frame's payload. */
export interface FrameHeader {
  kind: number;
  /** 0, or how the payload is compressed. */
  codec: number;
  /** Of an ask: its index in `QUESTIONS`. */
  question: number;
  options: number;
  id: number;
  /** Of the payload on the wire. */
  size: number;
  /** Of the payload once decompressed. */
  rawSize: number;
  /** Of an ask: its value. Of a stream frame: the queue offset after it. */
  value: bigint;
}

const MAGIC = new TextEncoder().encode("SMLINK");

/** What each end sends first. */
export function encodePreamble(version = PROTOCOL_VERSION): Uint8Array {
  return Uint8Array.of(...MAGIC, version & 0xff, version >> 8);
}

/** Throws unless the peer speaks this release's protocol. */
export function checkPreamble(bytes: Uint8Array): void {
  if (!MAGIC.every((byte, i) => bytes[i] === byte)) {
    throw new SmError("incompatible", "The peer does not speak sm's data protocol. Check its DataPort");
  }
  const version = bytes[6] | bytes[7] << 8;
  if (version === PROTOCOL_VERSION) return;
  throw new SmError(
    "incompatible",
    `The peer speaks protocol version ${version} and this server speaks ${PROTOCOL_VERSION}. Upgrade the older one`,
  );
}

/** Writes a header at the start of a buffer. */
export function encodeHeader(header: FrameHeader, into: Uint8Array): void {
  const view = new DataView(into.buffer, into.byteOffset, FRAME_HEADER_BYTES);
  view.setUint32(0, header.size, true);
  into.set([header.kind, header.codec, header.question, header.options], 4);
  view.setUint32(8, header.id, true);
  view.setUint32(12, header.rawSize, true);
  view.setBigUint64(16, header.value, true);
}

/** Reads and checks a header. */
export function decodeHeader(bytes: Uint8Array, bytesMax = FRAME_BYTES_MAX): FrameHeader {
  const view = new DataView(bytes.buffer, bytes.byteOffset, FRAME_HEADER_BYTES);
  const header = {
    size: view.getUint32(0, true),
    kind: bytes[4],
    codec: bytes[5],
    question: bytes[6],
    options: bytes[7],
    id: view.getUint32(8, true),
    rawSize: view.getUint32(12, true),
    value: view.getBigUint64(16, true),
  };
  const size = Math.max(header.size, header.rawSize);
  if (size > bytesMax) {
    throw new SmError("tooLarge", `The peer sent a frame of ${size} bytes; ${bytesMax} is the most`);
  }
  if (
    header.kind < 1 || header.kind > FrameKind.heartbeat || (!header.codec && header.size !== header.rawSize)
  ) {
    throw new SmError("io", "The peer sent a malformed frame");
  }
  return header;
}
