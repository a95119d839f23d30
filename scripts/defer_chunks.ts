/**
 * Before it runs a line, Deno reads every module that an `import("…")` names, which slows each start by a quarter.
 * This hides those names in the split bundle. The server's own stay in view, so that once started it has all its
 * code, even if the cache folder is then cleared.
 *
 * Usage: deno run --allow-read --allow-write defer_chunks.ts FOLDER
 *
 * @module
 */
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const [folder] = Deno.args;
const chunks = new Map(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]));
const ofServer = new Set(chunks.keys().filter((name) => name.startsWith("serve-")));
if (ofServer.size === 0) throw new Error(`Cannot find the server's chunk in ${folder}`);
for (const name of ofServer) {
  for (const [, imported] of chunks.get(name)!.matchAll(/"\.\/([^"]+)"/g)) {
    if (chunks.has(imported)) ofServer.add(imported);
  }
}
for (const [name, code] of chunks) {
  if (ofServer.has(name)) continue;
  writeFileSync(join(folder, name), code.replace(/\bimport\(("\.\/[^"]+")\)/g, "import(String($1))"));
}
