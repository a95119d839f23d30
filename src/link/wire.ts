import { SmError } from "../errors/sm_error.ts";

/** What a link needs of a TLS connection. */
export type Socket = Pick<Deno.Conn, "read" | "write" | "close">;

/** Running totals of a connection's bytes on the wire. */
export interface WireCounts {
  bytesSent: number;
  bytesReceived: number;
}

const TLS_RECORD_BYTES = 16384;
/** A TLS 1.3 record's header, content type and tag. */
const TLS_RECORD_OVERHEAD = 22;

/** The size of a write once TLS has wrapped it. */
export function wireBytes(size: number): number {
  return size + Math.ceil(size / TLS_RECORD_BYTES) * TLS_RECORD_OVERHEAD;
}

/** Whole reads and writes on a socket, counted. */
export class Wire {
  /** When anything last arrived, by `performance.now`. */
  heardAt: number = performance.now();
  readonly #buffer = new Uint8Array(TLS_RECORD_BYTES);
  #start = 0;
  #end = 0;

  constructor(private readonly socket: Socket, public counts: WireCounts) {}

  /** Fills a buffer. */
  async read(into: Uint8Array): Promise<void> {
    for (let done = 0; done < into.length;) {
      if (this.#start < this.#end) {
        const size = Math.min(this.#end - this.#start, into.length - done);
        into.set(this.#buffer.subarray(this.#start, this.#start += size), done);
        done += size;
        continue;
      }
      const direct = into.length - done >= this.#buffer.length;
      const size = await this.socket.read(direct ? into.subarray(done) : this.#buffer);
      if (size === null) throw new SmError("unreachable", "the peer closed the link");
      this.heardAt = performance.now();
      this.counts.bytesReceived += wireBytes(size);
      if (direct) done += size;
      else [this.#start, this.#end] = [0, size];
    }
  }

  async write(bytes: Uint8Array): Promise<void> {
    for (let done = 0; done < bytes.length;) {
      const size = await this.socket.write(done ? bytes.subarray(done) : bytes);
      this.counts.bytesSent += wireBytes(size);
      done += size;
    }
  }

  close(): void {
    try {
      this.socket.close();
    } catch (error) {
      // A failed handshake has closed it already.
      if (!(error instanceof Deno.errors.BadResource)) throw error;
    }
  }
}
