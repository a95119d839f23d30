import assert from "node:assert/strict";
import { existsSync, readFileSync, readlinkSync, symlinkSync } from "node:fs";
import { memoryFolder, openRig } from "../queue/rig.ts";
import {
  mustRun,
  ordinaryUser,
  Process,
  rootTest,
  type RunResult,
  runSm,
  SM,
  TempFolder,
  TestServer,
  waitFor,
} from "../support/mod.ts";
import { blockDevice, guardOf, isMounted, mount, protect, shell } from "./protected.ts";

const smIn = (folder: TempFolder) => (...args: string[]) =>
  runSm([...args, "--state-dir", folder.join("state")]);

function assertRefused({ code, stderr }: RunResult, reason: RegExp): void {
  assert.equal(code, 1, stderr);
  assert.match(stderr, /^sm: .*\n$/);
  assert.match(stderr, reason);
}

Deno.test("protect and unprotect say that they need root", async () => {
  using folder = new TempFolder();
  const user = ordinaryUser(folder);
  for (const name of ["protect", "unprotect"]) {
    assertRefused(await runSm([name, user.home], user), /needs root/);
  }
});

rootTest("protection can be repeated, lasts across a boot, and leaves nothing behind", async () => {
  using folder = new TempFolder();
  const sm = smIn(folder);
  const [data, gone] = [folder.mkdir("dätä"), folder.mkdir("gone")];
  symlinkSync(data, folder.join("link"));
  await using _gone = await protect(folder.join("state"), gone);
  await using capture = await protect(folder.join("state"), data);
  assert.equal((await sm("protect", `${folder.join("link")}/`)).code, 0);
  assert.equal((await sm("protect")).stdout.match(new RegExp(`on \\(pid ${capture.pid}\\)`, "g"))?.length, 1);
  const memory = await memoryFolder(folder.join("state"));

  assert.equal((await sm("unprotect", "--shutdown")).code, 0);
  assert(!isMounted(data) && !existsSync(memory));
  assert.match((await sm("protect")).stdout, /off: run sm protect again/);
  Deno.removeSync(gone);
  const boot = await sm("protect", "--boot");
  assert(boot.code === 1 && boot.stderr.includes("does not exist") && isMounted(data));

  for (const path of [data, gone]) assert.match((await sm("unprotect", path)).stderr, /is no longer/);
  assert.match((await sm("unprotect", data)).stderr, /was not/);
  assert.equal((await sm("protect", "--boot")).code, 0);
  assert(!isMounted(data));
});

rootTest("protect refuses what it cannot capture, and both name the processes in the way", async () => {
  using folder = new TempFolder();
  const sm = smIn(folder);
  const file = folder.write("top/data/sub/file", "");
  const data = folder.join("top/data");
  assertRefused(await sm("protect", file), /neither a folder nor a block device/);
  assertRefused(await sm("protect", folder.path), /overlaps the state folder/);
  assertRefused(await sm("protect", folder.mkdir("state/sub")), /overlaps the state folder/);
  Deno.chownSync(folder.mkdir("users"), 54321, 54321);
  assertRefused(
    await runSm(["protect", data, "--state-dir", folder.join("users")]),
    /belongs to another user/,
  );
  const refusesWhileHeld = async (name: string) => {
    await using holder = new Process(["sh", "-c", 'exec 3<"$0"; echo; exec sleep 600', file]);
    await using resident = new Process(["sleep", "600"], { cwd: data });
    await waitFor(() => holder.stdout);
    const result = await sm(name, data);
    assertRefused(result, new RegExp(`pid ${holder.pid}, holding "${file}"`));
    assertRefused(result, new RegExp(`sleep \\(pid ${resident.pid}, working in`));
  };
  await refusesWhileHeld("protect");
  assert(!isMounted(data));
  await using _ = await protect(folder.join("state"), data);
  await refusesWhileHeld("unprotect");
  assert(isMounted(data));
  for (const path of [`${data}/sub`, folder.join("top")]) {
    assertRefused(await sm("protect", path), /cannot nest/);
  }
  assertRefused(await runSm(["protect", data, "--state-dir", folder.join("other")]), /another state folder/);
});

rootTest("protect refuses mounts and images that capture would weaken, miss or wait for", async () => {
  using folder = new TempFolder();
  const sm = smIn(folder);
  const [data, inner, place] = ["data", "data/inner", "place"].map((name) => folder.mkdir(name));
  const image = `${data}/image`;
  await mustRun(["mkfs.ext4", "-q", image, "8M"]);
  const cases: [string[], RegExp][] = [
    [
      ["-t", "tmpfs", "-o", "noexec", "sm-test", inner],
      /inner" is mounted noexec, which would no longer hold/,
    ],
    [["--bind", folder.mkdir("data/twin"), inner], /inner" and ".*twin" are the same folder/],
    [["-o", "loop", image, place], /loop\d+ writes to ".*image" and would bypass/],
  ];
  for (const [args, reason] of cases) {
    await using _ = await mount(...args);
    assertRefused(await sm("protect", data), reason);
  }
  await using _capture = await protect(folder.join("state"), data);
  await using _image = await mount("-o", "loop", image, place);
  assertRefused(await sm("protect", folder.mkdir("place/sub")), /lies on ".*data", which is protected/);
});

rootTest("it works in a mount namespace of its own", async () => {
  using folder = new TempFolder();
  const script =
    `"$0" protect data; trap '"$0" unprotect data' EXIT; echo x >data/a; findmnt -no FSTYPE data`;
  folder.mkdir("data");
  const options = { cwd: folder.path, env: { SM_STATE_DIR: folder.join("state") } };
  assert.equal(await mustRun(["unshare", "--mount", "sh", "-ec", script, SM], options), "fuse.sm\n");
  assert.equal(readFileSync(folder.join("data/a"), "utf8"), "x\n");
});

rootTest("after capture is killed the path works again with no server, and readers have a gap", async () => {
  using folder = new TempFolder();
  const [state, data] = [folder.join("state"), folder.mkdir("data")];
  await using before = await openRig(state);
  await before.started(1);
  await before.disposeAsync();
  await using capture = await protect(state, data);
  const firstGuard = await guardOf(capture.pid);
  Deno.kill(firstGuard, "SIGKILL");
  await waitFor(async () => ![0, firstGuard].includes(await guardOf(capture.pid)), "a new guard");
  await using writer = new Process([
    "sh",
    "-c",
    'exec 3>"$0/busy"; echo; while echo x >&3; do :; done',
    data,
  ]);
  await waitFor(() => writer.stdout);
  Deno.kill(capture.pid, "SIGKILL");
  await waitFor(() => !isMounted(data));
  assert.equal(await shell(data, "echo usable >a; cat a"), "usable\n");
  await using rig = await openRig(state);
  assert.equal((await rig.queue.reader(1)).gap?.reason, "capture died");
  assert.equal(await rig.queue.fence(), rig.queue.head());
});

rootTest("the server frees the path when capture and its guard are killed together", async () => {
  using folder = new TempFolder();
  const [state, data] = [folder.join("state"), folder.mkdir("data")];
  await using rig = await openRig(state);
  await using capture = await protect(state, data);
  const reader = await rig.started(1);
  for (const pid of [await guardOf(capture.pid), capture.pid]) Deno.kill(pid, "SIGKILL");
  await waitFor(() => !isMounted(data) && rig.queue.protections().length === 0);
  assert.equal(reader.gap?.reason, "capture died");
});

rootTest("a device is protected through a loop device, and DEVICE LIST knows", async () => {
  using folder = new TempFolder();
  await using server = await TestServer.start({ stateDir: folder.join("state") });
  await using device = await blockDevice(folder.join("image"), 16);
  const listed = async (which: string, path: string) =>
    (await server.dtcl(`device list ${which} on localhost`)).stdout.split("\n").find((line) =>
      line.startsWith(`${path} `)
    );
  assert.match(await listed("oktarget", device.path) ?? "", /loop +16.0 MiB +free/);
  await mustRun(["mkfs.ext4", "-q", device.path]);
  const place = folder.mkdir("place");
  {
    await using _ = await mount(device.path, place);
    assertRefused(await server.sm(["protect", device.path]), /is mounted on/);
    assert.equal(await listed("oksource", device.path), undefined);
  }
  const link = device.path.replace("/dev/", "/dev/sm/");
  {
    await using capture = await protect(server.stateDir, device.path);
    const loop = capture.stdout.trim();
    assert.equal(readlinkSync(link), loop);
    assert.match(await listed("oksource", device.path) ?? "", new RegExp(`protected; use ${loop}`));
    assert.equal(await listed("oktarget", device.path) ?? await listed("oktarget", loop), undefined);
    await assert.rejects(mount(device.path, place));
    await using _ = await mount(link, place);
    await shell(place, "echo kept >file");
    assertRefused(await server.sm(["unprotect", device.path]), /in use/);
    assertRefused(await server.sm(["protect", place]), /protected already/);
  }
  assert.equal(await mustRun(["debugfs", "-R", "cat file", device.path]), "kept\n");

  await using capture = await protect(server.stateDir, device.path);
  Deno.kill(capture.pid, "SIGKILL");
  await waitFor(async () => !existsSync(link) && await listed("oktarget", device.path));
});
