import { existsSync, readdirSync, readFileSync } from "node:fs";
import { release } from "node:os";
import { runsFromMemory } from "../native/assets.ts";
import { whyUnusable } from "../native/probe.ts";
import { failed, type Finding, ok, warning } from "./finding.ts";

const WATCHES_MIN = 65_536;
const WATCHES_USED_SHARE_MAX = 0.8;
const CAP_SYS_ADMIN = 1n << 21n;

function checkKernel(): Finding {
  const linux = `Linux ${release()}`;
  const remedy = "Run Linux 5.6 or later, and let any sandbox pass this call";
  const noStatx = whyUnusable("statx");
  if (noStatx) return failed("kernel", `${linux} refuses statx: ${noStatx}`, remedy);
  const noOpenat2 = whyUnusable("openat2");
  return noOpenat2
    ? warning("kernel", `${linux} refuses openat2 (${noOpenat2}), so files are opened more slowly`, remedy)
    : ok("kernel", `${linux} has statx and openat2`);
}

function checkUser(): Finding {
  return Deno.uid() === 0 ? ok("user", "Running as root") : warning(
    "user",
    "Not root: owners, devices, ordered capture and address failover are skipped",
    "Run the server as root if you need them",
  );
}

function checkFuse(): Finding {
  const lost = "so there is no ordered capture";
  const capabilities = readFileSync("/proc/self/status", "utf8").match(/^CapEff:\s*(\w+)/m)![1];
  if (!(BigInt(`0x${capabilities}`) & CAP_SYS_ADMIN)) {
    return warning("fuse", `No right to mount, ${lost}`, "Run as root; in a container, grant CAP_SYS_ADMIN");
  }
  const reason = whyUnusable("fuse");
  return reason
    ? warning(
      "fuse",
      `Cannot open /dev/fuse (${reason}), ${lost}`,
      'Run "modprobe fuse"; in a container, pass the device in',
    )
    : ok("fuse", "/dev/fuse opens, and mounting is allowed");
}

function watchesHeld(): number {
  let count = 0;
  for (const descriptor of readdirSync("/proc/self/fdinfo")) {
    try {
      count += readFileSync(`/proc/self/fdinfo/${descriptor}`, "latin1").match(/^inotify wd:/gm)?.length ?? 0;
    } catch (error) {
      // Closed since the listing.
      if ((error as { code?: string }).code !== "ENOENT") throw error;
    }
  }
  return count;
}

/** Judges the limit on watches, of which each watched folder takes one. */
export function judgeWatches(held: number, limit: number): Finding {
  const detail = `sm holds ${held} of the ${limit} watches allowed; each watched folder takes one`;
  if (limit >= WATCHES_MIN && held < limit * WATCHES_USED_SHARE_MAX) return ok("watches", detail);
  const wanted = Math.max(2 * limit, 1_048_576);
  return warning(
    "watches",
    detail,
    `Run "sysctl fs.inotify.max_user_watches=${wanted}", and keep it in /etc/sysctl.d`,
  );
}

function checkWatches(): Finding {
  const reason = whyUnusable("inotify");
  if (reason) {
    return failed(
      "watches",
      `Cannot start a watch: ${reason}`,
      "Raise fs.inotify.max_user_instances with sysctl",
    );
  }
  return judgeWatches(watchesHeld(), Number(readFileSync("/proc/sys/fs/inotify/max_user_watches", "utf8")));
}

function checkLogin(): Finding {
  if (whyUnusable("pam")) {
    return warning("login", "There is no libpam, so only tokens can log in", "Install libpam0g");
  }
  return existsSync("/etc/pam.d/sm") ? ok("login", "PAM is set up for sm") : warning(
    "login",
    "There is no /etc/pam.d/sm, so password logins follow PAM's fallback rules",
    'Run install.sh as root, or log in with a token from "sm token create"',
  );
}

function checkCache(): Finding {
  if (!runsFromMemory()) return ok("cache", "sm runs from disk");
  return warning(
    "cache",
    "sm has no cache folder that it can trust and run from, so each start copies about 100 MB into memory",
    "Set SM_CACHE_DIR to a folder with free space, not mounted noexec, whose path no other user can change",
  );
}

/** Checks what this process may do on this machine. */
export function checkHost(): Finding[] {
  return [checkUser(), checkKernel(), checkFuse(), checkWatches(), checkLogin(), checkCache()];
}
