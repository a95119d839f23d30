import assert from "node:assert/strict";
import { execute } from "./language.ts";

async function prints(text: string, expected: string) {
  assert.equal((await execute(text, { keepGoing: true })).lines.join("|"), expected, text);
}

Deno.test("arithmetic, strings and comparisons", async () => {
  await prints(
    "write 2+3*4; write (2+3)*4; write -7/2; write 7 mod 3; write 5-3-1; write 0*-1",
    "14|20|-3|1|1|0",
  );
  await prints('$A = "x"; write $a + 1 + 2; write 1 + 2 + $A; write "6" * 7; write', "x12|3x|42|");
  await prints("$m = alpha; $a = 10.0.0.1:1100; $p = /a/*.b; write $m + $a + $p", "alpha10.0.0.1:1100/a/*.b");
  await prints('write 10 > 9; write "10" > 9; write "a" <> "A"; write 1 != 1; write 1 <= 1', "1|1|1|0|1");
  await prints("write not 1 = 2 and 0 or 1; write 0 and $unset; write 1 or $unset", "1|0|1");
  await prints(
    'write 1/0; write "a" * 2; write 9007199254740991 + 1; write $unset',
    "!-101|!-101|!-101|!-101",
  );
  await prints(`write 0${"+1".repeat(50_000)}`, "50000");
  await prints('$s = "x"; for $i = 1 to 25 do $s = $s + $s end', "!-114");
});

Deno.test("dates, times and moments", async () => {
  await prints(
    "write 12/25/26; write 12/25/26 + 7; write 03/01/2028 - 2028-02-01; write 10 / 5 / 2",
    "12/25/26|2027-01-01|29|1",
  );
  await prints('write 23:30 + 45; write 9:00 < "10:00"; write 01/01/70 = 1970-01-01', "00:15|1|1");
  await prints("write 02/30/26; write 13/01/26; write 24:00", "!-101|!-101|!-101");
  const { lines } = await execute("$t = time now; write $t; write ($t + 5) - $t; write $t > 01/01/2020");
  assert(Math.abs(new Date(lines[0]).getTime() - Date.now()) < 60_000);
  assert.deepEqual(lines, [lines[0], lines[0], "5", "1"]);
});

Deno.test("IF, WHILE and FOR", async () => {
  await prints('for $i = 1 to 3 do if $i = 2 then write "two" else write $i end end', "1|two|3");
  await prints("for $i = 9 downto 1 step 4 do write $i end; for $i = 2 to 1 do write $i end", "9|5|1");
  await prints("$n = 0\nwhile $n < 2 do\n $n = $n + 1\n write $n\nend\nwrite 0", "1|2|0");
  await prints(
    "for $i = 1 to 2 step 0 do write 1 end; for $i = 1 to 2 step -1 do write 1 end",
    "!-101|!-101",
  );
});

Deno.test("a failure stops the script unless it is assigned or the script keeps going", async () => {
  assert.deepEqual(await execute("while 1 do repset list end; write 1"), { lines: ["!-104"], exitCode: 1 });
  assert.deepEqual(await execute("$r = repset list; write $r"), { lines: ["!-104", "-104"], exitCode: 0 });
  assert.deepEqual(await execute("wait -1; write 1; exit", { keepGoing: true }), {
    lines: ["!-101", "1"],
    exitCode: 1,
  });
  assert.deepEqual(await execute("$r = wait $unset; write 1"), { lines: ["!-101"], exitCode: 1 });
  assert.deepEqual(await execute("if 1 then $r = exit 3 + 4 end; write 1"), { lines: [], exitCode: 7 });
  assert.deepEqual(await execute("quit; write 1"), { lines: [], exitCode: 0 });
});

Deno.test("a variable's text is never parsed again, and ENV reads the environment", async () => {
  assert.deepEqual((await execute("wait $v", { variables: { v: "1; write 2" } })).lines, ["!-101"]);
  await prints('write ENV("PATH"); write env("SM_NO_SUCH_VARIABLE")', `${Deno.env.get("PATH")}|!-101`);
});

Deno.test("WAIT waits, and HELP explains", async () => {
  const start = performance.now();
  await execute("wait 5 * 10");
  assert(performance.now() - start >= 45);
  assert.match((await execute("help")).lines.join("\n"), /^Replication sets\n {2}REPSET CREATE <name>$/m);
  assert.match(
    (await execute("help reps rule\nhelp for")).lines.join("\n"),
    /RULE ADD[^]*RULE REMOVE[^]*†[^]*DOWNTO/,
  );
  await prints("help nonsense", "!-102");
});
