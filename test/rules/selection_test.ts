import assert from "node:assert/strict";
import * as fc from "fast-check";
import { parentOf, showPath, toBytePath } from "../../src/native/byte_path.ts";
import { matchesName } from "../../src/rules/glob.ts";
import { mapRoots, topPaths } from "../../src/rules/roots.ts";
import type { Rule } from "../../src/rules/rule.ts";
import { Selection } from "../../src/rules/selection.ts";

/** `+/a` includes and `-/a` excludes. A trailing `!` makes the rule nonrecursive. */
function rules(...texts: string[]): Rule[] {
  return texts.map((text) => ({
    path: text.slice(1).replace("!", ""),
    include: text[0] === "+",
    recursive: !text.endsWith("!"),
  }));
}

/** Those of some paths that are chosen. A trailing slash marks a folder. */
function chosen(given: Rule[], paths: string): string {
  const selection = new Selection(given);
  return paths.split(" ").filter((path) => selection.has(path.replace(/\/$/, ""), path.endsWith("/"))).join(
    " ",
  );
}

Deno.test("the deepest folder wins, then a literal name, then exclude", () => {
  assert.equal(
    chosen(rules("+/d", "-/d/x", "+/d/x/y"), "/d/f /d/x/ /d/x/f /d/x/z/ /d/x/y/f /dx /"),
    "/d/f /d/x/ /d/x/y/f",
  );
  assert.equal(
    chosen(rules("+/d", "-/d/*.log", "+/d/a.log"), "/d/a.log /d/b.log /d/s/a.log /d/b.log/f /d/f"),
    "/d/a.log /d/f",
  );
  assert.equal(chosen(rules("+/d/a*", "-/d/*z"), "/d/ab /d/az /d/b"), "/d/ab");
  assert.equal(chosen(rules("+/d", "-/d/*.log", "+/d/keep"), "/d/keep/a.log /d/else/a.log"), "/d/keep/a.log");
});

Deno.test("without recursion a rule covers one folder's files", () => {
  assert.equal(chosen(rules("+/d!"), "/d/ /d/f /d/s/ /d/s/f"), "/d/ /d/f");
  assert.equal(chosen(rules("+/d", "-/d/t!"), "/d/t/ /d/t/f /d/t/s/f"), "/d/t/ /d/t/s/f");
  assert.equal(chosen(rules("+/d/*.txt!"), "/d/ /d/a.txt /d/s/ /d/s/a.txt"), "/d/ /d/a.txt");
  assert.equal(
    chosen(rules("+/h/*/docs"), "/h/u/ /h/u/docs/f /h/u/mail/ /h/u/v/docs/f"),
    "/h/u/ /h/u/docs/f",
  );
});

Deno.test("a wildcard matches as the regular expression for it does, in any script", async () => {
  const text = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 7 });
  await fc.assert(
    fc.property(text("a", "é", "語", "*", "?"), text("a", "é", "語"), (pattern, name) => {
      const expected = new RegExp(`^${pattern.replaceAll("?", ".").replaceAll("*", ".*")}$`, "u").test(name);
      assert.equal(matchesName(toBytePath(pattern), toBytePath(name)), expected);
    }),
    { numRuns: 3000 },
  );
});

const pathOf = (...names: string[]) =>
  fc.array(fc.constantFrom(...names), { minLength: 1, maxLength: 3 }).map((parts) => `/${parts.join("/")}`);
const anyRules = fc.array(
  fc.record({
    path: pathOf("a", "b", "ab", "*", "a*").map((path) => `/r${path}`.replace("/r/b/b", "/r")),
    include: fc.boolean(),
    recursive: fc.boolean(),
  }),
  { maxLength: 4 },
);
const anyPath = pathOf("a", "b", "ab");

Deno.test("the order of rules does not matter, and a walk from the roots reaches every chosen file", async () => {
  await fc.assert(
    fc.property(anyRules, anyPath, (given, below) => {
      const [selection, path] = [new Selection(given), `/r${below}`];
      assert.equal(new Selection(given.toReversed()).has(path, false), selection.has(path, false));
      if (!selection.has(path, false)) return;
      for (let at = path; !topPaths(given).includes(at);) assert(selection.has(at = parentOf(at), true), at);
    }),
    { numRuns: 5000 },
  );
});

Deno.test("a folder that moves alike keeps the same files chosen", async () => {
  await fc.assert(
    fc.property(anyRules, anyPath, anyPath, anyPath, fc.boolean(), (given, from, to, below, isFolder) => {
      const selection = new Selection([...given, ...rules("+/r")]);
      if (
        ![from, to].every((path) => selection.has(`/r${path}`, true)) ||
        !selection.movesAlike(`/r${from}`, `/r${to}`)
      ) return;
      assert.equal(selection.has(`/r${from}${below}`, isFolder), selection.has(`/r${to}${below}`, isFolder));
    }),
    { numRuns: 10_000 },
  );
});

Deno.test("maps give each root its place, and refuse gaps and clashes", () => {
  const set = rules("+/a", "+/a/b", "+/c/*.txt");
  const targets = (map: Parameters<typeof mapRoots>[1]) => mapRoots(set, map).map(({ target }) => target);
  const pairs = (...texts: string[]) => ({
    kind: "paths" as const,
    pairs: texts.map((text) => text.split(">")).map(([source, target]) => ({ source, target })),
  });
  assert.deepEqual(targets({ kind: "exact" }), ["/a", "/c"]);
  assert.deepEqual(targets({ kind: "base", path: "/x" }), ["/x/a", "/x/c"]);
  assert.deepEqual(targets(pairs("/>/x", "/a/b>/y")), ["/x/a", "/y", "/x/c"]);
  assert.throws(() => targets(pairs("/a>/x")), /does not say where "\/c" goes/);
  assert.throws(() => targets(pairs("/a>/x", "/c>/x/c")), /overlap/);
});

Deno.test("a path is shown on one line, whatever its bytes", () => {
  assert.equal(showPath(toBytePath('/é "q"\n')), '"/é \\"q\\"\\x0a"');
  assert.equal(showPath("/caf\xe9"), '"/caf\\xe9"');
});
