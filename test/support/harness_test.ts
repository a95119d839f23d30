import assert from "node:assert/strict";
import { mustRun, Process, Random, run, TempFolder, treeDifferences } from "./mod.ts";

Deno.test("the tree comparison sees one nanosecond, one byte, an xattr and an extra file", async () => {
  using folder = new TempFolder();
  folder.write("a/file", "one");
  const stamp = "touch -d @1000.000000001";
  await mustRun(["sh", "-c", `${stamp} a/file a`], { cwd: folder.path });
  const changes = [
    ":",
    "touch -d @1000.000000002 file",
    `printf two >file; ${stamp} file`,
    "setfattr -n user.a -v b file",
    `touch extra; ${stamp} .`,
  ];
  for (const change of changes) {
    await mustRun(["sh", "-ec", `rm -rf b; cp -a a b; cd b; ${change}`], { cwd: folder.path });
    assert.equal(
      (await treeDifferences(folder.join("a"), folder.join("b"))).length,
      change === ":" ? 0 : 1,
      change,
    );
  }
});

Deno.test("a program's input, environment, exit code and signal come through", async () => {
  const result = await run(["sh", "-c", 'cat; echo "$A-$HOME" >&2; exit 3'], {
    stdin: "in",
    env: { A: "a", HOME: undefined },
  });
  assert.deepEqual(result, { code: 3, stdout: "in", stderr: "a-\n" });
  await using sleeper = new Process(["sleep", "60"]);
  sleeper.signal("SIGSTOP");
  sleeper.signal("SIGKILL");
  assert.equal((await sleeper.wait()).code, 137);
});

Deno.test("a seed replays its values", () => {
  assert.deepEqual(new Random(1).bytes(33), new Random(1).bytes(33));
  assert.notEqual(new Random(1).next(), new Random(2).next());
});
