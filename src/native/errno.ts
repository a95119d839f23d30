import { bind } from "./library.ts";

const native = bind({ sm_strerror: { parameters: ["i32"], result: "pointer" } });

/** The Linux error numbers that callers tell apart. */
export const Errno = {
  EPERM: 1,
  ENOENT: 2,
  EIO: 5,
  EAGAIN: 11,
  ENOMEM: 12,
  EACCES: 13,
  EBUSY: 16,
  EEXIST: 17,
  EXDEV: 18,
  ENOTDIR: 20,
  EISDIR: 21,
  EINVAL: 22,
  ENFILE: 23,
  EMFILE: 24,
  EFBIG: 27,
  ENOSPC: 28,
  EROFS: 30,
  ENOTEMPTY: 39,
  ELOOP: 40,
  EPROTO: 71,
  EBADMSG: 74,
  ENOBUFS: 105,
  ESTALE: 116,
  EDQUOT: 122,
  EMEDIUMTYPE: 124,
} as const;

/** The system's words for an error number, of either sign. */
export function describeErrno(errno: number): string {
  return Deno.UnsafePointerView.getCString(native().sm_strerror(Math.abs(errno))!).toLowerCase();
}
