import assert from "node:assert/strict";
import { commandPages } from "../../scripts/command_pages.ts";
import { fullGrammar } from "../../src/dtcl/load_grammar.ts";
import { parseScript } from "../../src/dtcl/parse_script.ts";
import { Script } from "../../src/dtcl/script.ts";
import { CAUSES } from "../../src/errors/sm_error.ts";

const read = (path: string) => Deno.readTextFileSync(new URL(`../../${path}`, import.meta.url));

Deno.test("the references of commands are current", () => {
  for (const [path, text] of Object.entries(commandPages())) {
    assert(read(path) === text, `${path} is out of date. Run: deno task docs`);
  }
});

Deno.test("the page on the language lists every return code, and its example parses", async () => {
  const page = read("docs/dtcl.md").replace(/ +/g, " ");
  for (const { code, status, title } of Object.values(CAUSES)) {
    assert(page.includes(`| ${code} | ${status} | ${title} |`), `docs/dtcl.md lacks ${code}`);
  }
  assert.equal(parseScript(new Script("example", page.split("```")[1]), await fullGrammar()).length, 9);
});
