import { SmError } from "../errors/sm_error.ts";
import { describeErrno, Errno } from "./errno.ts";
import { bind } from "./library.ts";

const signature = { parameters: ["u32", "buffer", "u32", "buffer", "u32"], result: "i32" } as const;

const native = bind({
  sm_compress: signature,
  sm_decompress: signature,
  compressAside: { ...signature, name: "sm_compress", nonblocking: true },
  decompressAside: { ...signature, name: "sm_decompress", nonblocking: true },
});

/** The codecs by their numbers on the wire, as in `native/codec/codec.h`. 0 is never a codec. */
export const Codec = { lz4: 1, zstd: 2 } as const;

const RAW_BYTES_MAX = 2 ** 30;
/** Up to this size, the trip to another thread costs more than the work. */
const INLINE_BYTES_MAX = 8 * 1024;

/**
 * Packs bytes with lz4 (level 1), fast zstd (2) or stronger zstd (3). Null means that they should travel as
 * they are, because packing saves less than a 32nd. The bytes must not change until it resolves.
 */
export async function compress(
  level: 1 | 2 | 3,
  bytes: Uint8Array,
): Promise<{ codec: number; bytes: Uint8Array } | null> {
  const packed = new Uint8Array(bytes.length - Math.ceil(bytes.length / 32));
  const pack = bytes.length <= INLINE_BYTES_MAX ? native().sm_compress : native().compressAside;
  const size = await pack(level, bytes as BufferSource, bytes.length, packed, packed.length);
  if (size < 0) {
    throw new SmError(
      "general",
      `Cannot compress ${bytes.length} bytes at level ${level}: ${describeErrno(size)}`,
    );
  }
  return size === 0 ? null : { codec: level === 1 ? Codec.lz4 : Codec.zstd, bytes: packed.subarray(0, size) };
}

/** Unpacks what {@link compress} made. Rejects unless that gives exactly `rawSize` bytes. */
export async function decompress(codec: number, bytes: Uint8Array, rawSize: number): Promise<Uint8Array> {
  if (codec !== Codec.lz4 && codec !== Codec.zstd) {
    throw new SmError("incompatible", `Compression codec ${codec} is unknown. Upgrade sm on this machine`);
  }
  if (!Number.isInteger(rawSize) || rawSize < 1 || rawSize > RAW_BYTES_MAX) {
    throw new SmError("tooLarge", `Cannot unpack to ${rawSize} bytes: 1 to ${RAW_BYTES_MAX} are allowed`);
  }
  const raw = new Uint8Array(rawSize);
  const unpack = rawSize <= INLINE_BYTES_MAX ? native().sm_decompress : native().decompressAside;
  const result = await unpack(codec, bytes as BufferSource, bytes.length, raw, rawSize);
  if (result === 0) return raw;
  const cause = result === -Errno.EBADMSG ? "the data is damaged" : describeErrno(result);
  throw new SmError("io", `Cannot unpack ${bytes.length} bytes to the announced ${rawSize}: ${cause}`);
}
