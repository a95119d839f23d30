import { type Question, QUESTIONS, type WritableFiles } from "../ops/files.ts";
import { NO_RECORDS } from "../ops/record.ts";
import { FrameKind } from "./frame.ts";
import type { Link } from "./link.ts";

/** How much one kind of work has sent. */
export interface Traffic {
  /** Before compression. */
  bytesTransferred: number;
  bytesTransmitted: number;
}

/** The files at the far end of a link. */
export class RemoteFiles implements WritableFiles {
  /** `level` is the compression of operations, 0 for none. */
  constructor(
    private readonly link: Link,
    private readonly traffic: Traffic,
    private readonly level: () => number,
  ) {}

  ask(question: Question, records: Uint8Array, value = 0n, options = 0): Promise<Uint8Array> {
    if (records.length === 0 && question !== "sync") return Promise.resolve(NO_RECORDS);
    // Questions are mostly paths, which always shrink.
    const level = question === "read" ? this.level() : 1;
    return this.#request(FrameKind.ask, records, {
      question: QUESTIONS.indexOf(question),
      value,
      options,
      level,
    });
  }

  apply(operations: Uint8Array, options = 0): Promise<Uint8Array> {
    return this.#request(FrameKind.apply, operations, { options, level: this.level(), release: true });
  }

  /** Sends captured operations that end at a queue offset. A journalling target answers once they are durable. */
  stream(operations: Uint8Array, end: number, options: number): Promise<Uint8Array> {
    return this.#request(FrameKind.stream, operations, { value: BigInt(end), options, level: this.level() });
  }

  #request(kind: number, payload: Uint8Array, options: Parameters<Link["request"]>[2]): Promise<Uint8Array> {
    this.traffic.bytesTransferred += payload.length;
    return this.link.request(kind, payload, {
      ...options,
      onSent: (bytes) => this.traffic.bytesTransmitted += bytes,
    });
  }
}
