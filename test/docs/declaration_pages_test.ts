import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { declarationPages, declaredEvents } from "../../scripts/declaration_pages.ts";
import { CHECKOUT } from "../support/mod.ts";

Deno.test("no two kinds of event share an ID", async () => {
  const kinds = await declaredEvents();
  assert(kinds.some(({ id }) => id === 1000));
  assert.deepEqual(kinds.filter(({ id }, i) => kinds[i - 1]?.id === id), []);
});

Deno.test("the settings and events pages are current", async () => {
  for (const [path, text] of Object.entries(await declarationPages())) {
    const current = readFileSync(join(CHECKOUT, path), "utf8") === text;
    assert(current, `${path} is out of date. Run: deno task docs`);
  }
});
