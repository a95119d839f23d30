import { bind } from "./library.ts";

const native = bind({ sm_checksum: { parameters: ["buffer", "usize", "u64"], result: "u64" } });

/** XXH3-64, for noticing torn and rotten records. */
export function checksum(bytes: Uint8Array, seed = 0n): bigint {
  return native().sm_checksum(bytes, BigInt(bytes.length), seed);
}
