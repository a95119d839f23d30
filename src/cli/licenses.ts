import { assetPath } from "../native/assets.ts";

/** `sm licenses`. */
export async function run(): Promise<number> {
  console.log((await Deno.readTextFile(assetPath("notices.txt"))).trimEnd());
  return 0;
}
