import assert from "node:assert/strict";
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import {
  assertTreesEqual,
  ordinaryUser,
  runSm,
  startSm,
  TempFolder,
  TestServer,
  waitFor,
} from "../support/mod.ts";

Deno.test("a local mirror is previewed, made, and taken up again, beside a server on the same state", async () => {
  using folder = new TempFolder();
  await using server = await TestServer.start();
  const mirror = (...args: string[]) =>
    server.sm(["mirror", "src", "deep/copy", ...args], { cwd: folder.path });
  const [source, copy] = [folder.join("src"), folder.join("deep/copy")];
  for (const name of ["kept", "sub/gone"]) folder.write(`src/${name}`, name);
  symlinkSync(folder.join("src/kept"), folder.join("src/link"));

  assert((await mirror("--dry-run")).stdout.includes(`create "${copy}/sub/gone"\n`));
  assert(!existsSync(folder.join("deep")) && !existsSync(`${server.stateDir}/mirrors`));
  const first = await mirror("--once");
  assert.deepEqual([first.code, first.stdout], [0, `${copy} is in sync\n`], first.stderr);
  assert.match(first.stderr, /\d+ files, .*\/s/);
  await assertTreesEqual(source, copy);

  rmSync(`${source}/sub/gone`);
  assert((await mirror("--dry-run")).stdout.includes(`remove "${copy}/sub/gone"\n`));
  assert(existsSync(`${copy}/sub/gone`));
  assert.equal((await mirror("--once")).code, 0);
  await assertTreesEqual(source, copy);

  for (const name of readdirSync(source)) rmSync(`${source}/${name}`, { recursive: true });
  const emptied = await mirror("--once");
  assert.deepEqual([emptied.code, existsSync(`${copy}/kept`)], [1, true]);
  assert.match(emptied.stderr, /--force/);
  assert.equal((await mirror("--once", "--force")).code, 0);
  assert.deepEqual(readdirSync(copy), []);
});

Deno.test("a mirror to another server needs a login, and replicates until it is interrupted", async () => {
  using folder = new TempFolder();
  await using target = await TestServer.start();
  folder.write("src/a", "a");
  const args = [
    "mirror",
    folder.join("src"),
    `${target.address}:${folder.join("copy")}`,
    "--state-dir",
    folder.join("state"),
  ];
  assert.match((await runSm(args, { env: { SM_TOKEN: undefined } })).stderr, /needs a login. Give --token/);
  await using mirror = startSm(args, { env: { SM_TOKEN: await target.token() } });
  await waitFor(() => mirror.stdout.includes("is in sync") || !mirror.running);
  assert(mirror.running, mirror.stderr);
  folder.write("src/b", "b");
  await waitFor(() =>
    existsSync(folder.join("copy/b")) && readFileSync(folder.join("copy/b"), "utf8") === "b"
  );
  const release = (name: string) =>
    target.sm(["dtcl", "-c", `RELEASETARGET "${folder.join(name)}" ON localhost`]);
  assert.match((await release("copy")).stderr, /is linked. Use DISCONNECT/);
  mirror.signal("SIGINT");
  assert.equal((await mirror.wait()).code, 0, mirror.stderr);

  await waitFor(async () => (await target.sm(["status"])).code === 1);
  assert.match((await release("other")).stderr, /No replica .* has the root/);
  assert.match((await release("copy")).stdout, /released; its files stay/);
  assert.deepEqual([(await target.sm(["status"])).code, readdirSync(folder.join("copy")).sort()], [0, [
    "a",
    "b",
  ]]);
});

Deno.test("a mirror reports an unreadable file and goes on, and refuses bad paths untouched", async () => {
  using folder = new TempFolder();
  const user = ordinaryUser(folder);
  const mirror = (from: string, to: string) => runSm(["mirror", "--once", from, to], user);
  const source = folder.mkdir("src");
  folder.write("src/open", "open");
  chmodSync(folder.write("src/closed", "closed"), 0);
  const { code, stdout, stderr } = await mirror(source, "copy");
  assert.deepEqual([code, stdout, readFileSync(`${user.home}/copy/open`, "utf8")], [1, "", "open"], stderr);
  assert.match(stderr, /closed.*denied/i);
  for (
    const [from, to, expected] of [[source, `${source}/inner`, 1], ["missing", "x", 1], [
      source,
      "host:x",
      2,
    ]] as const
  ) {
    const refused = await mirror(from, to);
    assert.deepEqual([refused.code, refused.stderr.split("\n").length], [expected, 2], refused.stderr);
  }
  assert.equal(readdirSync(`${user.home}/.local/state/sm/mirrors`).length, 1);
});
