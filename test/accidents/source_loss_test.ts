import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { assertTreesEqual, captureTest, mustRun, Pair, rootTest, run } from "../support/mod.ts";
import { Disk } from "./disk.ts";
import { assertCatchesUp, assertHalts } from "./judge.ts";

/** Fills the set, mirrors it, and gives a check that the replica still holds just that. */
async function mirrored(pair: Pair): Promise<() => Promise<void>> {
  const original = pair.folder.join("original");
  await pair.sh(`mkdir -p d{1..5}; for f in d{1..5}/f{1..60}; do echo $f > $f; done; cp -a . "${original}"`);
  await pair.mirror();
  return () => assertTreesEqual(original, pair.replica, ["--omit-dir-times"]);
}

async function assertRestores(pair: Pair): Promise<void> {
  await pair.dtcl(
    `$id = RESTORE set FROM ${pair.target.address} ORIGINAL ${pair.source.address}; WAITONRESTORE $id TIMEOUT 60`,
  );
  await pair.sh("test $(cat d5/f60) = d5/f60; echo again > after");
  await pair.assertSynced();
}

rootTest(
  "a source disk that is unmounted, missing at start or swapped halts, and each way out works",
  async () => {
    await using pair = await Pair.start();
    const disk = await Disk.make(pair, "data");
    const assertKept = await mirrored(pair);

    await disk.unmount();
    assert.equal((await pair.status()).inSync, false);
    await assertHalts(pair, /unmounted or swapped.*RESTORE/);
    await pair.sh("echo stray > on-the-bare-mount-point");
    await pair.source.restart();
    assert.match(await pair.refused("MIRROR START 1"), /unmounted or swapped/);
    await assertKept();
    await disk.mount();
    await assertCatchesUp(pair);

    await disk.unmount();
    const blank = await Disk.make(pair, "data");
    assert.match(await pair.refused("WAITONSYNC 1"), /unmounted or swapped/);
    await assertKept();
    await assertRestores(pair);

    await blank.unmount();
    await Disk.make(pair, "data");
    await assertHalts(pair, /FORCE/);
    await pair.dtcl("MIRROR START 1 FORCE");
    await pair.assertSynced();
    assert.deepEqual(readdirSync(pair.replica), ["lost+found"]);
  },
);

rootTest("a disk below the set's root may go and come back", async () => {
  await using pair = await Pair.start();
  const disk = await Disk.make(pair, "data/d3");
  const assertKept = await mirrored(pair);
  await disk.unmount();
  await assertHalts(pair, /d3" is no longer mounted/);
  await assertKept();
  await disk.mount();
  await assertCatchesUp(pair);
});

rootTest("files that a lazy unmount hides are not taken for deleted", async () => {
  await using pair = await Pair.start();
  const disk = await Disk.make(pair, "data/d3");
  const assertKept = await mirrored(pair);
  await pair.dtcl("TRANSMISSION PAUSE " + pair.target.address);
  await pair.sh("chmod u+w d3/f*; umount --lazy d3");
  await pair.dtcl("TRANSMISSION RESUME " + pair.target.address);
  await assertHalts(pair, /d3" is no longer mounted/);
  await assertKept();
  await disk.mount();
  await assertCatchesUp(pair);
});

rootTest("a protected folder whose disk is missing at boot halts", async () => {
  await using pair = await Pair.start();
  const disk = await Disk.make(pair, "data");
  await pair.capture("ordered");
  const assertKept = await mirrored(pair);
  const boot = async (meanwhile: () => Promise<void>): Promise<void> => {
    await pair.source.stop();
    await pair.source.sm(["unprotect", "--shutdown"]);
    await meanwhile();
    await pair.source.sm(["protect", "--boot"]);
    await pair.source.restart();
  };
  await boot(() => disk.unmount());
  await assertHalts(pair, /unmounted or swapped/);
  await assertKept();
  await boot(() => disk.mount());
  await assertCatchesUp(pair);
  assert.equal((await pair.status()).capture, "ordered");
});

captureTest("rm -rf of the root halts before anything is deleted, and RESTORE mends it", async (capture) => {
  await using pair = await Pair.start();
  const above = pair.data;
  pair.data = pair.folder.mkdir("data/root");
  await pair.capture(capture, above);
  const assertKept = await mirrored(pair);
  await mustRun(["rm", "-rf", pair.data]);
  await assertHalts(pair, /is missing.*RESTORE/);
  await mustRun(["mkdir", pair.data]);
  await assertHalts(pair, /replaced|is empty/);
  await assertKept();
  await assertRestores(pair);
});

for (const capture of ["watch", "ordered"] as const) {
  rootTest(
    `rm -rf of a mount point, which can only empty it, halts too, under ${capture} capture`,
    async () => {
      await using pair = await Pair.start();
      if (capture === "watch") await Disk.make(pair, "data");
      await pair.sh("rm -rf lost+found");
      await pair.capture(capture);
      const assertKept = await mirrored(pair);
      await run(["rm", "-rf", pair.data]);
      assert.match(await pair.refused("WAITONSYNC 1 TIMEOUT 60"), /is empty.*RESTORE/);
      assert.match(await pair.refused("MIRROR START 1; WAITONMIRROR 1"), /is empty.*RESTORE/);
      await pair.source.restart();
      await assertHalts(pair, /is empty.*RESTORE/);
      await assertKept();
      await assertRestores(pair);

      await pair.sh("rm -r d1");
      await pair.assertSynced();
      // The move comes before the server can have begun to watch the new folder.
      pair.source.process.signal("SIGSTOP");
      await pair.sh("mkdir old; mv d? old").finally(() => pair.source.process.signal("SIGCONT"));
      await assertCatchesUp(pair);
      await pair.sh("rm -r *");
      await assertHalts(pair, /is empty.*FORCE/);
      await pair.dtcl("MIRROR START 1 FORCE");
      await pair.assertSynced();
      await pair.sh("touch spooled");
      await pair.assertSynced();
      await pair.sh("rm spooled");
      await pair.assertSynced();
      const { mirrorsStarted } = await pair.status();
      await pair.sh("mkdir scratch; touch f{1..30} scratch/f{1..30}");
      await assertCatchesUp(pair);
      await pair.sh("rm -r *");
      await pair.assertSynced();
      assert.equal((await pair.status()).mirrorsStarted, mirrorsStarted);
    },
  );
}
