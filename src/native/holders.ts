import { Buffer } from "node:buffer";
import { SmError } from "../errors/sm_error.ts";
import { type BytePath, showPath } from "./byte_path.ts";
import { describeErrno, Errno } from "./errno.ts";
import { bind } from "./library.ts";

const native = bind({
  sm_holders: {
    parameters: ["buffer", "buffer", "u64", "bool", "buffer", "usize"],
    result: "i32",
    nonblocking: true,
  },
});

/** In the order of `native/system/holders.c`. */
const USES = ["reading", "writing", "mapped", "working folder"] as const;
const HEADER_BYTES = 32;
const ANSWER_BYTES_MAX = 256 * 2 ** 20;

/** One process's use of one file. `mapped` means shared and writable. */
export interface Holder {
  path: BytePath;
  pid: number;
  command: string;
  use: (typeof USES)[number];
}

function decode(answer: Buffer): Holder[] {
  const holders = new Map<string, Holder>();
  for (let at = 0; at < answer.length; at += answer.readUInt32LE(at)) {
    const pathEnd = at + HEADER_BYTES + answer.readUInt16LE(at + 6);
    const holder = {
      path: answer.toString("latin1", at + HEADER_BYTES, pathEnd),
      pid: answer.readUInt32LE(at + 8),
      command: answer.toString("utf8", pathEnd, at + answer.readUInt32LE(at)).replace(/\p{Cc}/gu, "?"),
      use: USES[answer.readUInt32LE(at + 16)],
    };
    holders.set(`${holder.pid} ${holder.use} ${holder.path}`, holder);
  }
  return [...holders.values()];
}

async function search(
  path: BytePath,
  content: BytePath,
  device: bigint,
  writersOnly: boolean,
): Promise<Holder[]> {
  const text = (bytes: BytePath): Uint8Array<ArrayBuffer> => Buffer.from(`${bytes}\0`, "latin1");
  for (let capacity = 256 * 1024;; capacity *= 4) {
    const out = Buffer.allocUnsafeSlow(capacity);
    const size = await native().sm_holders(
      text(path),
      text(content),
      device,
      writersOnly,
      out,
      BigInt(capacity),
    );
    if (size >= 0) return decode(out.subarray(0, size));
    if (size !== -Errno.ENOBUFS || capacity >= ANSWER_BYTES_MAX) {
      throw new SmError("io", `Cannot tell which processes use ${showPath(path)}: ${describeErrno(size)}.`);
    }
  }
}

/**
 * The files at or under a path (with no symlink in it) that a process has open for writing, or mapped shared
 * and writable. Without root, only this user's processes are seen.
 */
export function findWriters(path: BytePath): Promise<Holder[]> {
  return search(path, path, 0n, true);
}

/** Every use of the files under a path. With `content`, only of those that are reached there by the same names. */
export function findHolders(path: BytePath, content: BytePath = path): Promise<Holder[]> {
  return search(path, content, 0n, false);
}

/** Every use of the file system that is mounted at a path, under whatever name. */
export function findHoldersOfMount(path: BytePath, device: bigint): Promise<Holder[]> {
  return search(path, path, device, false);
}
