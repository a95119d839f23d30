import { fileURLToPath } from "node:url";

/** The path of a native part: `libsm.so` or `sm-capture`. */
export function assetPath(name: string): string {
  return fileURLToPath(new URL(`../../build/${name}`, import.meta.url));
}
