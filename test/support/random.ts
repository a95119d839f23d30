import { createCipheriv, createHash } from "node:crypto";

/** Random values that a seed replays. `SM_TEST_SEED` varies every generator of a run. */
export class Random {
  readonly #stream: ReturnType<typeof createCipheriv>;

  constructor(seed: number | string) {
    const key = createHash("sha256").update(`${Deno.env.get("SM_TEST_SEED") ?? ""}/${seed}`).digest();
    this.#stream = createCipheriv("aes-256-ctr", key, new Uint8Array(16));
  }

  /** Bytes that do not compress. */
  bytes(count: number): Uint8Array<ArrayBuffer> {
    return new Uint8Array(this.#stream.update(new Uint8Array(count)));
  }

  /** A number from 0 up to, but not including, 1. */
  next(): number {
    return new DataView(this.bytes(4).buffer).getUint32(0) / 2 ** 32;
  }

  /** An integer from 0 up to, but not including, `limit`. */
  below(limit: number): number {
    return Math.floor(this.next() * limit);
  }

  /** One of the items. */
  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }
}
