import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { mustRun, run, type RunResult, runSm } from "../support/mod.ts";

/** Protects a path. `await using` ends that, also while it is in use. */
export async function protect(
  stateDir: string,
  path: string,
): Promise<AsyncDisposable & RunResult & { pid: number }> {
  const result = await runSm(["protect", path, "--state-dir", stateDir]);
  assert.equal(result.code, 0, result.stderr);
  const { stdout } = await runSm(["protect", "--state-dir", stateDir]);
  const line = stdout.split("\n").find((line) => line.startsWith(`${path} `));
  return {
    ...result,
    pid: Number(line!.match(/pid (\d+)/)![1]),
    async [Symbol.asyncDispose](): Promise<void> {
      if ((await runSm(["unprotect", path, "--state-dir", stateDir])).code === 0) return;
      await runSm(["unprotect", "--shutdown", "--state-dir", stateDir]);
    },
  };
}

/** Whether a capture is mounted at a path. */
export function isMounted(path: string): boolean {
  return readFileSync("/proc/self/mounts", "utf8").includes(` ${path} fuse.sm `);
}

/** The guard of a capture process, or 0 while it has none. */
export async function guardOf(pid: number): Promise<number> {
  return Number((await run(["ps", "--ppid", String(pid), "-o", "pid="])).stdout);
}

/** Runs shell commands, which must all succeed, in a folder. */
export function shell(folder: string, script: string): Promise<string> {
  return mustRun(["bash", "-euc", `cd "$0"; ${script}`, folder], { env: { LC_ALL: "C" } });
}

/** Runs `mount` with these arguments, of which the last is the place. `await using` unmounts. */
export async function mount(...args: string[]): Promise<AsyncDisposable> {
  await mustRun(["mount", ...args]);
  return { [Symbol.asyncDispose]: async () => void await mustRun(["umount", "--lazy", args.at(-1)!]) };
}

/** A block device on a new sparse file. `await using` detaches it. */
export async function blockDevice(
  image: string,
  megabytes: number,
): Promise<AsyncDisposable & { path: string }> {
  await mustRun(["truncate", "-s", `${megabytes}M`, image]);
  const path = (await mustRun(["losetup", "--find", "--show", image])).trim();
  return { path, [Symbol.asyncDispose]: async () => void await mustRun(["losetup", "--detach", path]) };
}
