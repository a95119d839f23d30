import { mkdirSync } from "node:fs";
import { homedir } from "node:os";
import { isAbsolute, join, resolve } from "node:path";
import { messageOf, SmError } from "../errors/sm_error.ts";

/** The state folder as an absolute path: the option, else `SM_STATE_DIR`, else the FHS or XDG place. */
export function stateFolder(option?: string): string {
  // An empty value is an unset shell variable; falling back would act on another server's state.
  if (option === "") throw new SmError("badParameter", "--state-dir is empty. Name a folder.");
  const chosen = option ?? Deno.env.get("SM_STATE_DIR");
  if (chosen) return resolve(chosen);
  if (Deno.uid() === 0) return "/var/lib/sm";
  const xdg = Deno.env.get("XDG_STATE_HOME");
  return join(xdg && isAbsolute(xdg) ? xdg : join(homedir(), ".local/state"), "sm");
}

/** Makes the state folder, for its owner alone, unless it exists. */
export function makeStateFolder(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw unusableStateFolder(folder, error);
  }
}

/** The error for a state folder that cannot be made or written. */
export function unusableStateFolder(folder: string, cause: unknown): SmError {
  return new SmError(
    "io",
    `Cannot use the state folder ${folder}: ${
      messageOf(cause)
    }. Run as its owner, or name another with --state-dir.`,
    { cause },
  );
}
