import { Limiter } from "../async/limiter.ts";
import { SmError } from "../errors/sm_error.ts";
import { FRAME_HEADER_BYTES } from "../link/frame.ts";
import type { Control, Notice, Welcome } from "../link/messages.ts";
import type { Traffic } from "../link/remote_files.ts";
import { wireBytes } from "../link/wire.ts";
import { BlankFiles } from "../mirror/blank_files.ts";
import { compress } from "../native/compression.ts";
import { releaseBuffer } from "../ops/buffer_pool.ts";
import type { Peer, PeerFiles } from "./peer.ts";
import type { StoredConnection } from "./stored_connection.ts";

/** The simulated target: a link that only counts. */
export class TduPeer implements Peer {
  readonly notice: Notice = { applied: 0, lastTask: 0, paused: false, consistent: true, problem: null };
  readonly welcome: Welcome = {
    ...this.notice,
    instance: "TDU",
    complete: true,
    position: null,
    lostWrites: false,
    isRoot: true,
  };
  readonly #ended = new AbortController();
  readonly #wire = new Limiter();
  readonly #files = new BlankFiles(() => {});
  #unsent = 0;

  constructor(private readonly connection: StoredConnection, signal: AbortSignal) {
    signal.addEventListener("abort", () => this.close(signal.reason));
  }

  get signal(): AbortSignal {
    return this.#ended.signal;
  }

  get hasRoom(): boolean {
    return this.#unsent < 2;
  }

  files(traffic: Traffic): PeerFiles {
    const count = async (operations: Uint8Array): Promise<Uint8Array> => {
      const failures = this.#files.apply(operations);
      await this.#count(operations, traffic);
      return failures;
    };
    return {
      ask: (question, records) => this.#files.ask(question, records),
      apply: (operations) => count(operations).finally(() => releaseBuffer(operations)),
      stream: async (operations, end) => {
        const failures = await count(operations);
        this.notice.applied = end;
        return failures;
      },
    };
  }

  control(request: Control): Promise<unknown> {
    if (request.type === "status") return Promise.reject(new SmError("conflict", "The TDU keeps no replica"));
    if (request.type === "settle" && request.position) this.notice.applied = request.position.offset;
    return this.#wire.run(() => null);
  }

  close(reason: unknown): void {
    this.#ended.abort(reason);
  }

  #count(operations: Uint8Array, traffic: Traffic): Promise<void> {
    const { record: { compression, counts }, gate, changed } = this.connection;
    traffic.bytesTransferred += operations.length;
    this.#unsent++;
    return this.#wire.run(async () => {
      const packed = compression.enabled ? await compress(compression.level as 1 | 2 | 3, operations) : null;
      for (let left = wireBytes(FRAME_HEADER_BYTES + (packed?.bytes ?? operations).length); left > 0;) {
        const slice = Math.min(left, gate.sliceBytes);
        await gate.admit(slice, this.signal);
        counts.bytesSent += slice;
        traffic.bytesTransmitted += slice;
        left -= slice;
      }
    }).finally(() => {
      this.#unsent--;
      changed.notify();
    });
  }
}
