/** Reuses large buffers, which would otherwise be mapped, zeroed and collected once for each batch. */

/** Room for a full chunk of data and its records. */
export const POOLED_BYTES: number = 2 * 1024 * 1024 + 256 * 1024;

const POOLED_BYTES_MIN = 128 * 1024;
const FREE_MAX = 24;
const IDLE_MS = 5000;

const free: ArrayBuffer[] = [];
const lent = new WeakSet<ArrayBufferLike>();
let emptying: ReturnType<typeof setTimeout> | undefined;

/** A buffer of a size, with any content. */
export function takeBuffer(size: number): Uint8Array<ArrayBuffer> {
  if (size < POOLED_BYTES_MIN || size > POOLED_BYTES) return new Uint8Array(size);
  const buffer = free.pop() ?? new ArrayBuffer(POOLED_BYTES);
  lent.add(buffer);
  return new Uint8Array(buffer, 0, size);
}

/** Gives back the buffer under a view, if it came from {@link takeBuffer}. Nothing may use it afterwards. */
export function releaseBuffer(bytes: Uint8Array): void {
  if (!lent.delete(bytes.buffer) || free.length >= FREE_MAX) return;
  free.push(bytes.buffer as ArrayBuffer);
  if (emptying !== undefined) return;
  emptying = setTimeout(() => {
    free.length = 0;
    emptying = undefined;
  }, IDLE_MS);
  Deno.unrefTimer(emptying);
}
