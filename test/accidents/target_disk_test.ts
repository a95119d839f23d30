import assert from "node:assert/strict";
import { readdirSync, rmSync } from "node:fs";
import { type Capture, Pair, rootTest, waitFor } from "../support/mod.ts";
import { Disk } from "./disk.ts";
import { assertCatchesUp, assertHalts, countLogged } from "./judge.ts";

async function replicaOnDisk(pair: Pair, capture: Capture): Promise<Disk> {
  const disk = await Disk.make(pair, "disk", 32);
  pair.replica = `${disk.path}/replica`;
  await pair.capture(capture);
  await pair.sh("echo first > first");
  await pair.mirror();
  return disk;
}

for (const capture of ["watch", "ordered"] as const) {
  rootTest(`a missing target disk's mount point stays bare, under ${capture} capture`, async () => {
    await using pair = await Pair.start();
    const disk = await replicaOnDisk(pair, capture);
    await disk.unmount();
    await pair.sh("echo second > second; mv first moved");
    await assertHalts(pair, /disk for .* is missing/);
    await pair.target.restart();
    assert.match(await pair.refused("WAITONSYNC 1 TIMEOUT 60"), /disk for .* is missing/);
    assert.deepEqual(readdirSync(disk.path), []);
    await disk.mount();
    await assertCatchesUp(pair);

    rmSync(pair.replica, { recursive: true });
    await pair.assertSynced();
  });

  rootTest(`a full target disk is reported and caught up with, under ${capture} capture`, async () => {
    await using pair = await Pair.start();
    const disk = await replicaOnDisk(pair, capture);
    let free = await disk.fill();
    await pair.sh("head -c 3M /dev/urandom > large; mkdir new; echo x > new/x; mv first new/");
    await assertHalts(pair, /disk full.*free some space/);
    await waitFor(() => countLogged(pair.source, /\b2005\b.*disk full/));
    free();
    await assertCatchesUp(pair);
    assert.equal((await pair.status()).mirrorsStarted, 1);

    await pair.dtcl(`SET TGExecutionRetryLimit=1 ${pair.target.address}`);
    free = await disk.fill();
    await pair.sh("head -c 1M /dev/urandom > new/given-up");
    assert.equal((await pair.waitForStatus(({ failedFiles }) => failedFiles > 0)).inSync, false);
    assert.match(await pair.refused("WAITONSYNC 1 TIMEOUT 60"), /given-up.*No space/i);
    // The failure must follow the file.
    await pair.sh("mv new renamed");
    free();
    await pair.assertSynced();
  });

  rootTest(`a full disk under the target's state loses nothing, under ${capture} capture`, async () => {
    let disk!: Disk;
    await using pair = await Pair.start(async (pair) => {
      disk = await Disk.make(pair, "disk", 96);
      return { target: { stateDir: `${disk.path}/state` } };
    });
    await pair.capture(capture);
    await pair.mirror();
    const free = await disk.fill();
    // More names than a new ledger has room for.
    await pair.sh("head -c 3M /dev/urandom > large; touch f{1..900}");
    await assertHalts(pair, /free some space/);
    free();
    await assertCatchesUp(pair);
    assert.equal((await pair.status()).mirrorsStarted, 1);
  });
}

rootTest("a captured write that fails on the target is not forgotten when its file is renamed", async () => {
  await using pair = await Pair.start();
  const disk = await replicaOnDisk(pair, "ordered");
  const { address } = pair.target;
  await pair.dtcl(`SET TGExecutionRetryLimit=1 ${address}`);
  const free = await disk.fill();
  // A file that has failed keeps the replica from settling, so the stream is applied with no journal.
  await pair.sh("head -c 300K /dev/urandom > failing");
  await pair.waitForStatus(({ failedFiles, mirror }) => failedFiles > 0 && mirror.state === "idle");
  await pair.dtcl(`PAUSETARGET ${address}`);
  await pair.sh("head -c 300K /dev/urandom > draft; mv draft final");
  await pair.dtcl(`RESUMETARGET ${address}`);
  await pair.refused("WAITONSYNC 1 TIMEOUT 60");
  free();
  await pair.assertSynced();
});
