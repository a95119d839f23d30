import assert from "node:assert/strict";
import { mustRun, runSm, SM, TempFolder, Terminal } from "../support/mod.ts";

Deno.test("bad usage is one line and exit code 2", async () => {
  const cases: [string[], RegExp][] = [
    [["dtlc"], /Unknown command "dtlc". Did you mean dtcl\?/],
    [["dtcl", "--jsno"], /Did you mean --json\?/],
    [["dtcl", "-c"], /-c needs a value/],
    [["dtcl", "-c", "quit", "a.dtcl"], /Give one script/],
    [["dtcl", "/no/such.dtcl"], /Cannot read the script "\/no\/such.dtcl": No such file/],
    [["dtcl", "-c", "quit", "--var", "a"], /NAME=VALUE/],
    [["dtcl", "-c", "quit", "--fingerprint", "ab"], /64 hexadecimal digits/],
  ];
  for (const [args, expected] of cases) {
    const { code, stdout, stderr } = await runSm(args);
    assert.deepEqual([code, stdout, stderr.split("\n").length], [2, "", 2], stderr);
    assert.match(stderr, expected);
  }
  assert.match((await runSm(["--version"])).stdout, /^sm \d+\.\d+\.\d+\n$/);
  assert.match((await runSm(["help", "dtcl"])).stdout, /--keep-going/);
  assert.match((await runSm(["dtcl", "help", "repset", "save"])).stdout, /^REPSET SAVE\n {2}Saves/);
});

Deno.test("a script comes from a file, the command line or standard input, with variables", async () => {
  using folder = new TempFolder();
  const text = "write $n + 1; write $P + 1";
  const path = folder.write("a.dtcl", text);
  for (const way of [[path], ["-f", path], ["-c", text], ["-"], []]) {
    const result = await runSm(["dtcl", ...way, "--var", "N=41", "--var", "p=007"], { stdin: text });
    assert.deepEqual(result, { code: 0, stdout: "42\n0071\n", stderr: "" });
  }
});

Deno.test("a syntax error runs nothing, and neither does --check", async () => {
  using folder = new TempFolder();
  const path = folder.write("a.dtcl", "write 1\r\nrepst list\r\n");
  assert.deepEqual(await runSm(["dtcl", path]), {
    code: 2,
    stdout: "",
    stderr: `${path}:2:1: Unknown command "repst". Did you mean REPSET?\n  repst list\n  ^\n`,
  });
  assert.deepEqual(await runSm(["dtcl", "--check", "-c", "write 1; repset list"]), {
    code: 0,
    stdout: "",
    stderr: "",
  });
});

Deno.test("--json prints one object a command, and --keep-going passes a failure", async () => {
  const { code, stdout } = await runSm(["dtcl", "--json", "--keep-going", "-c", "repset list\nwrite 1"]);
  const [failure, ...rest] = stdout.trim().split("\n").map((line) => JSON.parse(line));
  assert.deepEqual([code, failure.command, failure.ok, failure.code], [1, "REPSET LIST", false, -104]);
  assert.deepEqual(rest, [{ command: "WRITE", line: 2, ok: true, code: 0, value: 0, output: ["1"] }]);
});

Deno.test("an endless script ends when nobody reads it", async () => {
  assert.equal(await mustRun(["sh", "-c", '"$0" dtcl -c "while 1 do write 1 end" | head -1', SM]), "1\n");
});

Deno.test("the prompt completes, pages, survives errors and Ctrl-C, and keeps no password", async () => {
  using folder = new TempFolder();
  const args = ["dtcl", "--state-dir", folder.path];
  {
    await using terminal = new Terminal(args);
    await terminal.answer("Command:", "wri\t");
    await terminal.answer("te ", "6 * 7\r");
    await terminal.shows("42");
    await terminal.answer("Command:", "for $i = 1 to 2 do\rwrite 100 + $i\rend\r");
    await terminal.shows("102");
    await terminal.answer("Command:", "help\r");
    await terminal.answer("-- More --", "q");
    await terminal.answer("Command:", "if 0 then login a root hunter2 end\r");
    await terminal.answer("Command:", "logn a root hunter2\r");
    await terminal.shows("Did you mean LOGIN?");
    await terminal.answer("Command:", "write 5 * 111; wait 600000\r");
    await terminal.answer("555", "\x03");
    await terminal.shows("Interrupted");
    await terminal.answer("Command:", "write 8 * 111\r");
    await terminal.shows("888");
    await terminal.answer("Command:", "\x04");
    assert.equal(await terminal.exited, 0);
    assert.doesNotMatch(terminal.screen, /WAITONSYNC/);
  }
  const history = Deno.readTextFileSync(folder.join("dtcl_history"));
  assert.match(history, /^if 0 then login a root $/m);
  assert.doesNotMatch(history, /hunter2/);
  await using again = new Terminal(args);
  await again.answer("Command:", "\x1b[A\r");
  await again.shows("888");
  await again.answer("Command:", "exit 3\r");
  assert.equal(await again.exited, 3);
});

Deno.test("the prompt also reads from a pipe", async () => {
  const { code, stdout } = await runSm(["dtcl", "-i"], { stdin: "$a = 2\nnonsense\nwrite $a * 4\n" });
  assert.deepEqual([code, stdout.replaceAll("Command: \n", "")], [0, "8\n"]);
});
