import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** Where the launcher put a file. It passes each place in a variable (see native/launcher/main.c). */
function launcherPath(name: string): string | undefined {
  return Deno.env.get(`SM_ASSET_${name.toUpperCase().replace(/\W/g, "_")}`);
}

/**
 * The path of a part that is not TypeScript: `libsm.so`, `sm-capture`, `console.js` or `notices.txt`. Only this process and its
 * descendants can use the path, so never store it.
 */
export function assetPath(name: string): string {
  if (Deno.build.standalone) return join(dirname(Deno.execPath()), name);
  return launcherPath(name) ?? fileURLToPath(new URL(`../../build/${name}`, import.meta.url));
}

/** The path of the `sm` executable, for starting another of its subcommands. */
export function executablePath(): string {
  if (Deno.build.standalone) return Deno.execPath();
  return launcherPath("sm") ?? fileURLToPath(new URL("../../sm", import.meta.url));
}

/** Whether the launcher found no cache that it could use, and so unpacked the program into memory. */
export function runsFromMemory(): boolean {
  return launcherPath("libsm.so")?.startsWith("/proc/") ?? false;
}
