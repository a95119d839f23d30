import { describeErrno } from "./errno.ts";
import { bind } from "./library.ts";

const call = { parameters: [], result: "i32" } as const;

const native = bind({
  sm_probe_fuse: call,
  sm_probe_inotify: call,
  sm_probe_openat2: call,
  sm_probe_pam: call,
  sm_probe_statx: call,
});

/** Tries a feature of the system. Returns why this process cannot use it, or nothing if it can. */
export function whyUnusable(feature: "fuse" | "inotify" | "openat2" | "pam" | "statx"): string | undefined {
  const result = native()[`sm_probe_${feature}`]();
  return result < 0 ? describeErrno(result) : undefined;
}
