import { chmodSync, chownSync, copyFileSync } from "node:fs";
import { type RunOptions, SM } from "./run.ts";
import type { TempFolder } from "./temp_folder.ts";

/** Whether the tests run as root. */
export const IS_ROOT: boolean = Deno.uid() === 0;

/** The user and group that {@link ordinaryUser} runs programs as. */
export const ORDINARY_ID: { uid: number; gid: number } = IS_ROOT
  ? { uid: 65534, gid: 65534 }
  : { uid: Deno.uid()!, gid: Deno.gid()! };

/** A test that needs root. Without root it is skipped by name, but fails when `CI=true`. */
export function rootTest(name: string, body: (context: Deno.TestContext) => void | Promise<void>): void {
  Deno.test({
    name: `${name} (needs root)`,
    ignore: !IS_ROOT && Deno.env.get("CI") !== "true",
    fn(context: Deno.TestContext): void | Promise<void> {
      if (!IS_ROOT) throw new Error("This test needs root, and CI skips no test. Run it as root.");
      return body(context);
    },
  });
}

/**
 * Options that run programs without privileges: as `nobody` for root, else as the present user. That user gets
 * the folder `home` inside `folder`, and a copy of `sm`, because the checkout may be closed to it.
 */
export function ordinaryUser(folder: TempFolder): RunOptions & { home: string } {
  const { uid, gid } = ORDINARY_ID;
  const home = folder.mkdir("home");
  chownSync(home, uid, gid);
  const env = {
    HOME: home,
    XDG_CACHE_HOME: undefined,
    XDG_CONFIG_HOME: undefined,
    XDG_STATE_HOME: undefined,
  };
  if (!IS_ROOT) return { home, env, cwd: home };
  const binary = folder.join("sm");
  copyFileSync(SM, binary);
  chmodSync(binary, 0o755);
  const prefix = ["setpriv", `--reuid=${uid}`, `--regid=${gid}`, "--clear-groups"];
  return { home, env, cwd: home, binary, prefix };
}
