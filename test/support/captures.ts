import type { Capture } from "./pair.ts";
import { rootTest } from "./root.ts";

/** Declares a test once for each capture. */
export function captureTest(name: string, body: (capture: Capture) => Promise<void>): void {
  Deno.test(`${name}, under watch capture`, () => body("watch"));
  rootTest(`${name}, under ordered capture`, () => body("ordered"));
}
