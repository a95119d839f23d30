import { fileURLToPath } from "node:url";

/** The path of a native part: `libsm.so` or `sm-capture`. */
export function assetPath(name: string): string {
  return fileURLToPath(new URL(`../../build/${name}`, import.meta.url));
}

/** The path of the `sm` executable, for starting another of its subcommands. */
export function executablePath(): string {
  return fileURLToPath(new URL("../../sm", import.meta.url));
}
