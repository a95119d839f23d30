import assert from "node:assert/strict";
import {
  chmodSync,
  chownSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import {
  mustRun,
  ordinaryUser,
  rootTest,
  run,
  type RunOptions,
  runSm,
  SM,
  TempFolder,
  TestServer,
} from "../support/mod.ts";

const inCache = (cache: string) => ({ env: { SM_CACHE_DIR: cache } });
const entryOf = (cache: string, kind: string) =>
  join(cache, readdirSync(cache).find((name) => name.startsWith(kind))!);

/** The doctor calls the native library, and says where the program runs from. */
async function placeOfRun(folder: TempFolder, options: RunOptions) {
  const { stdout, stderr } = await runSm(["doctor", "--json", "--state-dir", folder.join("state")], options);
  assert.equal(stderr, "");
  const { status } = JSON.parse(stdout).checks.find(({ check }: { check: string }) => check === "cache");
  return status === "ok" ? "disk" : "memory";
}

Deno.test("concurrent first starts share one private cache, which mends itself", async () => {
  using folder = new TempFolder();
  const cache = folder.join("cache");
  const places = await Promise.all(Array.from({ length: 6 }, () => placeOfRun(folder, inCache(cache))));
  assert.deepEqual(new Set(places), new Set(["disk"]));
  assert.equal(readdirSync(cache).length, 2);
  const [program, runtime] = [entryOf(cache, "program"), entryOf(cache, "runtime")];
  for (const path of [cache, program, runtime]) assert.equal(statSync(path).mode & 0o777, 0o700);

  const main = join(program, "main.js");
  for (const path of [main, join(runtime, "sm")]) chmodSync(path, 0o700);
  writeFileSync(main, "throw 1;".padEnd(statSync(main).size));
  truncateSync(join(runtime, "sm"), 4096);
  for (const path of [main, join(runtime, "sm")]) chmodSync(path, 0o500);
  rmSync(join(program, "libsm.so"));
  writeFileSync(join(program, ".partial"), "left by a crash");
  assert.equal(await placeOfRun(folder, inCache(cache)), "disk");
  assert(!existsSync(join(program, ".partial")));
});

Deno.test("a cache that others can change is left alone", async () => {
  using folder = new TempFolder();
  chmodSync(folder.mkdir("open"), 0o777);
  for (const cache of [folder.join("open"), folder.join("open/below")]) {
    assert.equal(await placeOfRun(folder, inCache(cache)), "memory");
    assert.deepEqual(readdirSync(cache), []);
  }
});

rootTest("another user's cache, and a noexec, read-only or full home, lead to memory", async () => {
  using folder = new TempFolder();
  chownSync(folder.mkdir("theirs"), 65534, 65534);
  assert.equal(await placeOfRun(folder, inCache(folder.join("theirs"))), "memory");
  assert.deepEqual(readdirSync(folder.join("theirs")), []);

  const user = ordinaryUser(folder);
  for (
    const [mount, place] of [["exec", "disk"], ["noexec", "memory"], ["ro", "memory"], ["size=1m", "memory"]]
  ) {
    const script = `mount -t tmpfs -o ${mount},uid=65534,mode=700 tmpfs "$HOME" && exec "$@"`;
    const prefix = ["unshare", "--mount", "sh", "-c", script, "-", ...user.prefix!];
    assert.equal(await placeOfRun(folder, { ...user, prefix }), place, mount);
  }
});

Deno.test("old releases leave the cache, but not while they run", async () => {
  using folder = new TempFolder();
  const cache = folder.join("cache");
  await using server = await TestServer.start(inCache(cache));
  const current = entryOf(cache, "program");
  const [running, stale, recent] = ["a", "b", "c"].map((digit) => join(cache, `program-${digit.repeat(32)}`));
  // Under another name, the server's folder is to the next start what an older release's would be.
  Deno.renameSync(current, running);
  for (const path of [stale, recent, join(cache, "program-notes")]) {
    folder.write(`${path.slice(folder.path.length)}/a/b`, "");
  }
  const startAfresh = async () => {
    for (const path of [running, join(cache, "program-notes")]) utimesSync(path, 1, 1);
    rmSync(current, { recursive: true, force: true });
    await mustRun([SM, "--version"], inCache(cache));
    return [running, stale, recent, join(cache, "program-notes")].map(existsSync);
  };
  utimesSync(stale, 1, 1);
  assert.deepEqual(await startAfresh(), [true, false, true, true]);
  await server.kill();
  assert.deepEqual(await startAfresh(), [false, false, true, true]);
});

Deno.test("the files and variables of Deno and Node have no effect, and others pass", async () => {
  using folder = new TempFolder();
  for (const name of ["deno.json", "deno.lock", "tsconfig.json", ".npmrc", ".env"]) {
    folder.write(name, "{ broken");
  }
  folder.write("package.json", '{ "type": "commonjs" }');
  const env = {
    HOME: folder.path,
    DENO_DIR: folder.join("deno"),
    DENO_COVERAGE_DIR: folder.join("deno"),
    DENO_V8_FLAGS: "--help",
    NODE_OPTIONS: `--require ${folder.write("hook.cjs", "console.log('hooked')")}`,
    NODE_NAME: "alpha",
  };
  for (const cache of [folder.join("cache"), "/proc/none"]) {
    const options = { cwd: folder.path, env: { ...env, SM_CACHE_DIR: cache } };
    assert.deepEqual(await runSm(["dtcl", "-c", 'write ENV("NODE_NAME")'], options), {
      code: 0,
      stdout: "alpha\n",
      stderr: "",
    });
  }
  assert(!existsSync(folder.join("deno")) && !existsSync(folder.join(".cache")));
});

Deno.test("named dtcl it means sm dtcl, with input and exit code passed on", async () => {
  using folder = new TempFolder();
  symlinkSync(SM, folder.join("dtcl"));
  const result = await run([folder.join("dtcl"), "-"], { stdin: 'write "hi"; exit 7' });
  assert.deepEqual(result, { code: 7, stdout: "hi\n", stderr: "" });
});

Deno.test("a server in memory gets SIGTERM itself, and SIGUSR1 never reaches the debugger", async () => {
  await using server = await TestServer.start(inCache("/proc/none"));
  server.process.signal("SIGUSR1");
  // Pending means that no thread has taken it.
  assert.match(readFileSync(`/proc/${server.process.pid}/status`, "utf8"), /^ShdPnd:\s+\w+[2367abef]\w\w$/m);
  assert.equal((await server.stop()).code, 0);
});

Deno.test("a deleted working folder gets one line", async () => {
  using folder = new TempFolder();
  const { code, stderr } = await run(["sh", "-c", 'rmdir "$PWD"; exec "$0" --version', SM], {
    cwd: folder.mkdir("gone"),
  });
  assert.equal(code, 1);
  assert.match(stderr, /^sm: The working folder no longer exists.*\n$/);
});

Deno.test("an argument that is not UTF-8 is refused rather than changed", async () => {
  const { code, stderr } = await run(["sh", "-c", `exec "$0" dtcl "$(printf 'caf\\351')"`, SM]);
  assert.equal(code, 2);
  assert.match(stderr, /^sm: Argument 2 is not UTF-8.*\n$/);
  assert.equal(await mustRun([SM, "dtcl", "-c", 'write "café"']), "café\n");
});
