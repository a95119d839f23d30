import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { CHECKOUT } from "../support/mod.ts";

function filesIn(folder: string) {
  return readdirSync(join(CHECKOUT, folder), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
}

/** A file's text without its comment lines. */
const codeOf = (path: string) => readFileSync(path, "utf8").replace(/^\s*(\/\/|\/?\*|#).*/gm, "");

Deno.test("each script in docs/examples is used by a test, or by a script that is", () => {
  const users = filesIn("test").filter((path) => path.endsWith(".ts") && !path.includes("/test/bench/"))
    .map(codeOf).filter((code) => code.includes("examples"));
  const unused = new Set(filesIn("docs/examples").filter((path) => !path.endsWith(".md")));
  assert.ok(unused.size > 0);
  for (const code of users) {
    for (const path of unused) {
      if (!new RegExp(`["\`/]${RegExp.escape(basename(path))}["\`]`).test(code)) continue;
      unused.delete(path);
      users.push(codeOf(path));
    }
  }
  assert.deepEqual([...unused], [], "Add a test that runs each of these");
});
