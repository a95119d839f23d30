import assert from "node:assert/strict";
import { assertTreesEqual, captureTest, mustRun, Pair, Process, rootTest } from "../support/mod.ts";
import { assertCatchesUp } from "./judge.ts";

/** Keeps turning `dir` and `file` of the working folder into links to the outside, and back. */
const SWAPPING = `while :; do
  rm -rf dir file; ln -s ../outside dir; ln -s ../outside/f1 file; sleep 0.01
  rm -rf dir file; mkdir dir; for i in 1 2 3; do head -c 300000 /dev/zero > dir/f$i; done; echo plain > file; sleep 0.01
done`;

captureTest("paths that become symlinks on either end lead nothing outside the roots", async (capture) => {
  await using pair = await Pair.start();
  await pair.sh(
    "mkdir ../outside; for i in 1 2 3 4; do echo SECRET > ../outside/f$i; done; cp -a ../outside ../was",
  );
  await pair.sh("echo stays > stays");
  await pair.capture(capture);
  await pair.mirror();
  const write = "mkdir -p dir; for i in 1 2 3; do head -c 300000 /dev/urandom > dir/f$i; done; date > file";
  {
    await using _source = new Process(["bash", "-c", SWAPPING], { cwd: pair.data });
    for (let round = 0; round < 3; round++) {
      await pair.dtcl("MIRROR START 1; WAIT 300");
      assert.equal(await pair.sh("grep -rls SECRET ../replica || true"), "");
    }
  }
  await pair.sh(`sleep 0.2; rm -rf dir file; ${write}`);
  await pair.assertSynced();
  for (const change of [write, "rm dir/f1; chmod 600 dir/f2 file; mv dir/f3 dir/f4", "rm -r dir file"]) {
    await pair.sh(`cd ../replica; rm -rf dir file; ln -s ../outside dir; ln -s ../outside/f1 file`);
    await pair.sh(change);
    await pair.dtcl("WAITONSYNC 1 TIMEOUT 60; MIRROR START 1 DIFFERENT ORPHANS");
    await pair.assertSynced();
  }
  await pair.sh("mv ../replica ../aside; ln -s outside ../replica; echo new > f1");
  assert.match(await pair.refused("WAITONSYNC 1 TIMEOUT 60"), /leads outside the paths that were granted/);
  await assertTreesEqual(pair.folder.join("was"), pair.folder.join("outside"));
});

captureTest("a 1 TB sparse file mirrors, changes and verifies at once, and stays sparse", async (capture) => {
  await using pair = await Pair.start();
  const put = (megabyte: number): string =>
    `dd if=/dev/urandom of=sparse bs=1M count=1 seek=${megabyte} conv=notrunc status=none;`;
  await pair.sh(`truncate -s 1T sparse; ${put(500_000)}`);
  await pair.capture(capture);
  await pair.mirror();
  await pair.sh(`${put(900_000)} fallocate --punch-hole -o 500000M -l 512K sparse`);
  const script = "WAITONSYNC 1 TIMEOUT 60; VERIFY 1; $n = WAITONVERIFY 1 TIMEOUT 60; WRITE $n;";
  assert.match(await pair.dtcl(`${script} MIRROR START 1; ${script}`), /^0\n(.*\n)*0\n$/m);
  for (const at of ["499999M", "899999M"]) await pair.sh(`cmp -n 3M -i ${at} sparse ../replica/sparse`);
  const { size, blocks } = Deno.statSync(`${pair.replica}/sparse`);
  assert.equal(size, 2 ** 40);
  assert(blocks! * 512 < 2 * 2 ** 20);
  assert((await pair.status()).bytesSent < 8 * 2 ** 20);
});

captureTest("hard links stay linked, and follow writes through a name outside the set", async (capture) => {
  await using pair = await Pair.start();
  const above = pair.data;
  pair.data = pair.folder.mkdir("data/set");
  await pair.sh(
    "mkdir sub; echo one > a; ln a sub/b; ln a ../out; echo two > single; echo three > ../incoming",
  );
  await pair.capture(capture, above);
  await pair.mirror();
  for (
    const change of [
      "echo more >> ../out",
      "ln single ../later; echo more >> ../later",
      "ln ../incoming c; ln ../incoming sub/d; chmod 600 ../incoming",
      "echo alone > f; ln f ../brief; sleep 0.3; echo more >> ../brief; rm ../brief",
      "rm a; echo again >> ../out; mv ../out e",
    ]
  ) {
    await pair.sh(change);
    await assertCatchesUp(pair);
  }
});

rootTest("a write through a hard link outside the protected folder is found", async () => {
  await using pair = await Pair.start();
  await pair.sh("echo one > a; ln a b; ln a ../out");
  await pair.capture("ordered");
  await pair.mirror();
  const assertArrived = () => mustRun(["cmp", pair.folder.join("out"), `${pair.replica}/b`]);
  await pair.sh("echo more >> ../out");
  await pair.waitForStatus(({ inSync }) => inSync);
  await assertArrived();
  await pair.source.restart();
  await pair.sh("rm a; echo again >> ../out; mv ../out ../linked; cp ../linked ../out; rm ../linked");
  await pair.dtcl("WAITONSYNC 1 TIMEOUT 60");
  await assertArrived();
  assert.equal((await pair.status()).consistent, true);
});
