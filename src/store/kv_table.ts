import { Buffer } from "node:buffer";
import { Limiter } from "../async/limiter.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import type { Table } from "./store.ts";

/** KV takes 64 KiB in a value and 2 KiB in a key. */
const PART_BYTES = 60_000;
const NAME_BYTES_MAX = 1500;

/** JSON text, or where the parts of a longer text are. */
type Head = Uint8Array | { generation: string; parts: number };

/**
 * A table in Deno KV. A long value is written as parts under a new generation, and one last commit points
 * the record at them, so a crash leaves the old value or the new. Calls take effect in the order made.
 */
export class KvTable<T> implements Table<T> {
  readonly #turns = new Limiter();

  constructor(private readonly kv: Deno.Kv, private readonly table: string, private readonly file: string) {}

  get(name: string): Promise<T | undefined> {
    return this.#inTurn("read", async () => {
      const head = await this.#head(name);
      return head ? await this.#decode(head) : undefined;
    });
  }

  all(): Promise<Map<string, T>> {
    return this.#inTurn("read", async () => {
      const records = new Map<string, T>();
      for await (const { key, value } of this.kv.list<Head>({ prefix: ["record", this.table] })) {
        records.set(String(key[2]), await this.#decode(value));
      }
      return records;
    });
  }

  async put(name: string, value: T): Promise<void> {
    if (Buffer.byteLength(name) > NAME_BYTES_MAX) {
      throw new SmError("tooLarge", `A name may have ${NAME_BYTES_MAX} bytes at most. Choose a shorter one.`);
    }
    const text = new TextEncoder().encode(JSON.stringify(value));
    await this.#inTurn("write", async () => {
      const old = await this.#head(name);
      await this.kv.set(this.#key(name), text.length <= PART_BYTES ? text : await this.#putParts(text));
      await this.#dropParts(old);
    });
  }

  delete(name: string): Promise<void> {
    return this.#inTurn("write", async () => {
      const old = await this.#head(name);
      if (!old) return;
      await this.kv.delete(this.#key(name));
      await this.#dropParts(old);
    });
  }

  #key(name: string): Deno.KvKey {
    return ["record", this.table, name];
  }

  async #head(name: string): Promise<Head | null> {
    return Buffer.byteLength(name) > NAME_BYTES_MAX ? null : (await this.kv.get<Head>(this.#key(name))).value;
  }

  async #decode(head: Head): Promise<T> {
    if (head instanceof Uint8Array) return JSON.parse(new TextDecoder().decode(head));
    const parts = await Array.fromAsync(this.kv.list<Uint8Array>({ prefix: ["part", head.generation] }));
    if (parts.length !== head.parts) throw new Error("a record lacks some of its parts");
    return JSON.parse(Buffer.concat(parts.map(({ value }) => value)).toString());
  }

  async #putParts(text: Uint8Array): Promise<Head> {
    const head = { generation: crypto.randomUUID(), parts: Math.ceil(text.length / PART_BYTES) };
    for (let i = 0; i < head.parts; i++) {
      await this.kv.set(["part", head.generation, i], text.slice(i * PART_BYTES, (i + 1) * PART_BYTES));
    }
    return head;
  }

  async #dropParts(head: Head | null): Promise<void> {
    if (!head || head instanceof Uint8Array) return;
    for (let i = 0; i < head.parts; i++) await this.kv.delete(["part", head.generation, i]);
  }

  #inTurn<R>(verb: "read" | "write", work: () => Promise<R>): Promise<R> {
    return this.#turns.run(work).catch((cause) => {
      const message = `Cannot ${verb} ${this.table} in ${this.file}: ${messageOf(cause)}. Check its disk.`;
      throw new SmError("io", message, { cause });
    });
  }
}

/** Deletes the parts that a crash left with no record. No other writer may be at work. */
export async function dropStrayParts(kv: Deno.Kv): Promise<void> {
  const live = new Set<unknown>();
  for await (const { value } of kv.list<Head>({ prefix: ["record"] })) {
    if (!(value instanceof Uint8Array)) live.add(value.generation);
  }
  for await (const { key } of kv.list({ prefix: ["part"] })) {
    if (!live.has(key[1])) await kv.delete(key);
  }
}
