import * as fc from "fast-check";
import assert from "node:assert/strict";
import { formsOf, nameOf } from "../../src/commands/command.ts";
import { parseNotation, type Pattern } from "../../src/commands/notation.ts";
import { firstKeywords } from "../../src/dtcl/grammar.ts";
import { execute, grammar, mistake, read } from "./language.ts";

/** One element of a command: as typed, and as `read` shows it. */
type Element = { typed: string; shown?: string };

const quote = (text: string) => `"${text.replaceAll('"', '""')}"`;
const oneLine = fc.string({ unit: "binary", maxLength: 12 }).map((text) =>
  text.replace(/[\r\n\u0085\u2028\u2029]/g, "")
);
const all = (parts: fc.Arbitrary<Element[]>[]) => fc.tuple(...parts).map((lists) => lists.flat());

function elements(pattern: Pattern): fc.Arbitrary<Element[]> {
  switch (pattern.kind) {
    case "keyword":
      return fc.mixedCase(fc.constant(pattern.word)).map((typed) => [{ typed, shown: pattern.word }]);
    case "equals":
      return fc.constant([{ typed: "=" }]);
    case "argument": {
      const bare =
        { integer: "12", id: "*", date: "12/31/26", time: "23:59", unit: "hours" }[pattern.type as string];
      const values = bare ? fc.constant([bare, bare]) : fc.oneof(
        oneLine.map((text) => [quote(text), text]),
        fc.constantFrom("/a/b.c", "h-1.x:1100").map((v) => [v, v]),
      );
      return values.map(([typed, value]) => [{ typed, shown: `${pattern.name}=${value}` }]);
    }
    case "sequence":
      return all(pattern.items.map(elements));
    case "choice":
      return fc.oneof(...pattern.items.map(elements));
    case "repeat":
      return fc.array(elements(pattern.item), { minLength: 1, maxLength: 3 }).map((lists) => lists.flat());
    case "options":
      return (pattern.items.every((item) => firstKeywords(item).length > 0)
        ? fc.shuffledSubarray
        : fc.subarray)(pattern.items)
        .chain((chosen) => all(chosen.map(elements)));
  }
}

const commands = fc.oneof(
  ...grammar.families.flatMap((family) => family.commands).flatMap((command) =>
    formsOf(command).map((form) =>
      fc.tuple(elements(parseNotation(form)), fc.constantFrom(" ", ", ", "\t", "\u00a0", " # note # ")).map((
        [parts, gap],
      ) => ({
        typed: parts.map(({ typed }, i) => i === 0 ? typed : i === 1 ? ` ${typed}` : gap + typed).join(""),
        shown: `${nameOf(command)}: ${parts.flatMap(({ shown }) => shown ?? []).join(" ")}`,
      }))
    )
  ),
);

Deno.test("any script that the table's syntax allows is read back as it was meant", async () => {
  const endings = fc.constantFrom(";", "\n", ";\r\n", " # note\n\n");
  await fc.assert(
    fc.property(fc.array(commands, { maxLength: 6 }), endings, (list, ending) => {
      assert.deepEqual(read(list.map(({ typed }) => typed).join(ending)), list.map(({ shown }) => shown));
    }),
    { numRuns: 2000 },
  );
});

Deno.test("any text either parses or gets one located error", async () => {
  const pieces = fc.oneof(
    fc.constantFrom(...grammar.firstWords, ...'THEN DO TO MAP ENV( $a = ( ) + - , ; # " “ 1 \n'.split(" ")),
    commands.chain(({ typed }) => fc.nat(typed.length).map((length) => typed.slice(0, length))),
    fc.string({ unit: "binary", maxLength: 4 }),
  );
  await fc.assert(
    fc.property(fc.array(pieces, { maxLength: 10 }), (list) => {
      assert.match(mistake(list.join(" ")), /^no mistake|^t:\d+:\d+: [^\n]+\n[^\n]*\n +\^$/);
    }),
    { numRuns: 3000 },
  );
});

Deno.test("arithmetic agrees with BigInt", async () => {
  const terms = fc.array(
    fc.tuple(fc.constantFrom("+", "-", "*", "/", "%"), fc.integer({ min: 1, max: 99 })),
    { maxLength: 6 },
  );
  await fc.assert(fc.asyncProperty(fc.integer({ min: -99, max: 99 }), terms, async (first, rest) => {
    const text = [first, ...rest.flat()].join(" ");
    const expected = String(new Function(`return ${text.replace(/\d+/g, "$&n")}`)());
    assert.deepEqual((await execute(`write ${text.replaceAll("%", "mod")}`)).lines, [expected]);
  }));
});
