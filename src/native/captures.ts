import { Buffer } from "node:buffer";
import { SmError } from "../errors/sm_error.ts";
import type { BytePath } from "./byte_path.ts";
import { describeErrno } from "./errno.ts";
import { bind } from "./library.ts";
import type { NativeQueue } from "./queue.ts";

const native = bind({
  sm_captures_list: { parameters: ["pointer", "buffer", "i32"], result: "i32" },
  sm_captures_recover: { parameters: ["pointer"], result: "i32", nonblocking: true },
  sm_captures_flush: { parameters: ["buffer"], result: "i32", nonblocking: true },
  sm_captures_stop: { parameters: ["buffer", "bool"], result: "i32", nonblocking: true },
});

// The layout of capture_info in native/queue/captures.h.
const PATH_MAX = 4096;
const NUMBERS_BYTES = 32;
const INFO_BYTES = NUMBERS_BYTES + 3 * PATH_MAX;

/** A running capture process. */
export interface Capture {
  path: BytePath;
  kind: "folder" | "device";
  backingPath: BytePath;
  run: string;
  pid: number;
  /** The device number of its mount. */
  mountDevice: bigint;
  /** For a device: the loop device to use in its place, and a name for that which is the same at each boot. */
  loop?: { path: string; link: BytePath };
  /** As C has it. */
  info: Uint8Array<ArrayBuffer>;
}

function decode(info: Buffer<ArrayBuffer>): Capture {
  const path = (index: number): BytePath => {
    const start = NUMBERS_BYTES + index * PATH_MAX;
    return info.toString("latin1", start, info.indexOf(0, start));
  };
  const [pid, backing, loop] = [16, 20, 24].map((at) => info.readInt32LE(at));
  const common = {
    path: path(0),
    run: info.readBigUInt64LE(0).toString(16),
    mountDevice: info.readBigUInt64LE(8),
    pid,
    info,
  };
  return loop < 0
    ? { ...common, kind: "folder", backingPath: `/proc/${pid}/fd/${backing}` }
    : { ...common, kind: "device", backingPath: path(0), loop: { path: `/dev/loop${loop}`, link: path(2) } };
}

/** The running capture processes of a queue, by path. */
export function listCaptures(queue: NativeQueue): Capture[] {
  for (let capacity = 4;;) {
    const out = Buffer.alloc(capacity * INFO_BYTES);
    const count = native().sm_captures_list(queue.pointer, out, capacity);
    if (count < 0) throw new SmError("io", `Cannot list what is protected: ${describeErrno(count)}.`);
    if (count <= capacity) {
      return Array.from(
        { length: count },
        (_, i) => decode(out.subarray(i * INFO_BYTES, (i + 1) * INFO_BYTES)),
      )
        .sort((a, b) => a.path < b.path ? -1 : 1);
    }
    capacity = count;
  }
}

/** Clears up after capture processes that died. Resolves to their number, or a negated errno. */
export function recoverCaptures(queue: NativeQueue): Promise<number> {
  return queue.track(native().sm_captures_recover(queue.pointer));
}

/** Makes the kernel hand a capture the writes that it still holds. Resolves to 0 or a negated errno. */
export function flushCapture(capture: Capture): Promise<number> {
  return native().sm_captures_flush(capture.info);
}

/** Ends a capture and waits for its process. Resolves to 0 or a negated errno: `EBUSY` while in use. */
export function stopCapture(capture: Capture, force: boolean): Promise<number> {
  return native().sm_captures_stop(capture.info, force);
}
