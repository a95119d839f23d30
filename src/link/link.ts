import { Buffer } from "node:buffer";
import { Condition } from "../async/condition.ts";
import { causeOfCode, messageOf, SmError } from "../errors/sm_error.ts";
import { compress, decompress } from "../native/compression.ts";
import { releaseBuffer, takeBuffer } from "../ops/buffer_pool.ts";
import type { Gate } from "../transmission/gate.ts";
import {
  checkPreamble,
  decodeHeader,
  encodeHeader,
  encodePreamble,
  FRAME_HEADER_BYTES,
  type FrameHeader,
  FrameKind,
  PREAMBLE_BYTES,
} from "./frame.ts";
import { type Socket, Wire, wireBytes, type WireCounts } from "./wire.ts";

/** What a link needs from its owner. */
export interface LinkOptions {
  counts: WireCounts;
  /** HBInterval and HBTTL, in milliseconds. */
  timing(): { heartbeatMs: number; silenceMs: number };
  /** The most that the next frame may hold, where that is less than the protocol allows. */
  frameBytesMax?(): number | undefined;
  /** Paces and holds back all but urgent frames. */
  gate?: Gate;
  /** Called in the order of arrival. What it resolves to is the reply. */
  onRequest?(header: FrameHeader, payload: Uint8Array): Promise<Uint8Array>;
  onNotice?(payload: Uint8Array): void;
  onHeartbeat?(direction: "sent" | "received"): void;
  /** Called when `unsentBytes` or `unansweredBytes` has fallen. */
  onRoom?(): void;
}

/** How to send a frame. */
export interface SendOptions extends Partial<Pick<FrameHeader, "question" | "options" | "value">> {
  /** 0 for no compression. */
  level?: number;
  /** Goes ahead of the frames that are waiting, and through a closed gate. */
  urgent?: boolean;
  /** Gives the payload's buffer back to the pool once it is sent. */
  release?: boolean;
  /** Gets the frame's size on the wire. */
  onSent?(bytes: number): void;
}

interface Outgoing extends SendOptions {
  kind: number;
  id: number;
  payload: Uint8Array;
  packed: Promise<{ codec: number; bytes: Uint8Array } | null> | null;
}

const EMPTY = new Uint8Array(0);
const JOINED_BYTES_MAX = 16384 - FRAME_HEADER_BYTES;
const COMPRESSED_BYTES_MIN = 256;
/** Far above what a source keeps in flight. Past it the link stops reading. */
const UNSERVED_BYTES_MAX = 128 * 1024 * 1024;
const REQUEST_COST_BYTES = 4096;
const TICK_MS = 500;

/** Numbered requests and replies over one socket, with heartbeats. Any failure ends it for good. */
export class Link {
  /** Payload bytes that wait to be written. */
  unsentBytes = 0;
  /** Payload bytes of the requests that have no reply yet. */
  unansweredBytes = 0;
  readonly wire: Wire;
  readonly #options: LinkOptions;
  readonly #ended = new AbortController();
  readonly #changed = new Condition();
  readonly #waiting = new Map<number, PromiseWithResolvers<Uint8Array>>();
  readonly #ordered: Outgoing[] = [];
  readonly #urgent: Outgoing[] = [];
  #unservedBytes = 0;
  #lastId = 0;
  #beatAt = performance.now();

  constructor(socket: Socket, options: LinkOptions) {
    this.#options = options;
    this.wire = new Wire(socket, options.counts);
    const timer = setInterval(() => this.#tick(), TICK_MS);
    const unsubscribe = options.gate?.onChange(this.#changed.notify);
    this.signal.addEventListener("abort", () => {
      clearInterval(timer);
      unsubscribe?.();
    });
    for (const loop of [this.#send(), this.#receive()]) {
      loop.catch((error) =>
        this.close(error instanceof SmError ? error : new SmError("unreachable", messageOf(error)))
      );
    }
  }

  /** Fires, with the cause as its reason, when the link ends. */
  get signal(): AbortSignal {
    return this.#ended.signal;
  }

  /** Sends a request, in the order of the calls, and resolves to its reply. */
  async request(kind: number, payload: Uint8Array, options: SendOptions = {}): Promise<Uint8Array> {
    this.signal.throwIfAborted();
    const id = this.#lastId = (this.#lastId + 1) >>> 0;
    const reply = Promise.withResolvers<Uint8Array>();
    const size = payload.length;
    this.#waiting.set(id, reply);
    this.unansweredBytes += size;
    this.#enqueue(kind, id, payload, options);
    payload = EMPTY;
    try {
      return await reply.promise;
    } finally {
      this.#waiting.delete(id);
      this.unansweredBytes -= size;
      this.#options.onRoom?.();
    }
  }

  /** Sends a message that has no reply. */
  notify(payload: Uint8Array): void {
    this.#enqueue(FrameKind.notice, 0, payload, {});
  }

  /** Ends the link and fails all that waits on it. */
  close(reason: unknown): void {
    if (this.signal.aborted) return;
    this.#ended.abort(reason);
    this.wire.close();
    for (const reply of this.#waiting.values()) reply.reject(reason);
  }

  #enqueue(kind: number, id: number, payload: Uint8Array, options: SendOptions): void {
    if (this.signal.aborted) return;
    const { level } = options;
    const packed = level && payload.length >= COMPRESSED_BYTES_MIN
      ? compress(level as 1 | 2 | 3, payload)
      : null;
    packed?.catch((error) => this.close(error));
    (options.urgent ? this.#urgent : this.#ordered).push({ ...options, kind, id, payload, packed });
    this.unsentBytes += payload.length;
    this.#changed.notify();
  }

  async #send(): Promise<void> {
    const { gate } = this.#options;
    const mayGo = (): boolean =>
      this.#urgent.length > 0 || (this.#ordered.length > 0 && (!gate || gate.state === "sending"));
    await this.wire.write(encodePreamble());
    for (;;) {
      if (!mayGo()) await this.#changed.until(mayGo, this.signal);
      const frame = this.#urgent.shift() ?? this.#ordered.shift()!;
      const size = await this.#write(frame, frame.urgent ? undefined : gate);
      this.unsentBytes -= frame.payload.length;
      if (frame.release) releaseBuffer(frame.payload);
      frame.onSent?.(size);
      this.#options.onRoom?.();
    }
  }

  async #write(frame: Outgoing, gate: Gate | undefined): Promise<number> {
    const { kind, id, payload, question = 0, options = 0, value = 0n } = frame;
    const { codec, bytes } = (frame.packed && await frame.packed) ?? { codec: 0, bytes: payload };
    const joined = Math.min(bytes.length, JOINED_BYTES_MAX);
    const first = new Uint8Array(FRAME_HEADER_BYTES + joined);
    encodeHeader(
      { kind, codec, question, options, id, size: bytes.length, rawSize: payload.length, value },
      first,
    );
    first.set(bytes.subarray(0, joined), FRAME_HEADER_BYTES);
    let total = 0;
    for (const part of [first, bytes.subarray(joined)]) {
      for (let at = 0; at < part.length;) {
        const slice = part.subarray(at, at += gate?.sliceBytes ?? part.length);
        if (gate) await gate.admit(wireBytes(slice.length), this.signal);
        await this.wire.write(slice);
        total += wireBytes(slice.length);
      }
    }
    return total;
  }

  async #receive(): Promise<void> {
    const start = new Uint8Array(FRAME_HEADER_BYTES);
    await this.wire.read(start.subarray(0, PREAMBLE_BYTES));
    checkPreamble(start);
    for (;;) {
      if (this.#isFull()) await this.#changed.until(() => !this.#isFull(), this.signal);
      await this.wire.read(start);
      const header = decodeHeader(start, this.#options.frameBytesMax?.());
      const bytes = takeBuffer(header.size);
      await this.wire.read(bytes);
      const payload = header.codec ? await decompress(header.codec, bytes, header.rawSize) : bytes;
      if (header.codec) releaseBuffer(bytes);
      this.signal.throwIfAborted();
      this.#dispatch(header, payload);
    }
  }

  #dispatch(header: FrameHeader, payload: Uint8Array): void {
    if (header.kind === FrameKind.reply) this.#waiting.get(header.id)?.resolve(payload);
    else if (header.kind === FrameKind.refusal) this.#waiting.get(header.id)?.reject(decodeRefusal(payload));
    else if (header.kind === FrameKind.notice) this.#options.onNotice?.(payload);
    else if (header.kind === FrameKind.heartbeat) this.#options.onHeartbeat?.("received");
    else this.#serve(header, payload);
  }

  async #serve(header: FrameHeader, payload: Uint8Array): Promise<void> {
    const cost = payload.length + REQUEST_COST_BYTES;
    this.#unservedBytes += cost;
    const onSent = (): void => {
      this.#unservedBytes -= cost;
      this.#changed.notify();
    };
    try {
      if (!this.#options.onRequest) {
        throw new SmError("badParameter", "This end of the link takes no requests");
      }
      const reply = await this.#options.onRequest(header, payload);
      // An answer is compressed as its question was, so the source decides for both directions.
      const level = header.kind === FrameKind.ask && header.codec ? 1 : 0;
      this.#enqueue(FrameKind.reply, header.id, reply, { level, release: true, onSent });
    } catch (error) {
      const refusal = { code: error instanceof SmError ? error.code : -1, message: messageOf(error) };
      this.#enqueue(FrameKind.refusal, header.id, encodeJson(refusal), { onSent });
    }
  }

  #isFull(): boolean {
    return this.#unservedBytes > UNSERVED_BYTES_MAX;
  }

  #tick(): void {
    const { heartbeatMs, silenceMs } = this.#options.timing();
    const now = performance.now();
    if (this.#isFull()) this.wire.heardAt = now;
    if (now - this.wire.heardAt > silenceMs) {
      return this.close(
        new SmError("timedOut", `the link has stalled: nothing heard for ${silenceMs / 1000} s`),
      );
    }
    if (now - this.#beatAt < heartbeatMs - TICK_MS / 2 || this.#urgent.length > 0) return;
    this.#beatAt = now;
    this.#enqueue(FrameKind.heartbeat, 0, EMPTY, { urgent: true });
    this.#options.onHeartbeat?.("sent");
  }
}

/** The payload for a JSON message. */
export function encodeJson(value: unknown): Uint8Array {
  return Buffer.from(JSON.stringify(value ?? null));
}

/** The JSON message in a payload. */
export function decodeJson(payload: Uint8Array): unknown {
  return JSON.parse(new TextDecoder().decode(payload));
}

function decodeRefusal(payload: Uint8Array): SmError {
  const { code, message } = decodeJson(payload) as { code?: unknown; message?: unknown };
  return new SmError(causeOfCode(code), String(message));
}
