import assert from "node:assert/strict";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { blockDevice, mount, shell } from "../capture/protected.ts";
import { assertTreesEqual, CHECKOUT, mapFile, mustRun, rootTest, waitFor } from "../support/mod.ts";
import { move, SERVICE, Site } from "./lab/site.ts";

rootTest("the runbook's whole cycle loses nothing", async () => {
  await using site = await Site.start();
  const { lab, folder, source, data, replica } = site;
  await site.talkFromService();
  const example = async (name: string, variables: Record<string, string> = {}): Promise<void> => {
    const all = Object.entries({ source: "alpha", target: lab.beta.v4, ...variables });
    const args = [
      "dtcl",
      join(CHECKOUT, "docs/examples", name),
      ...all.flatMap((pair) => ["--var", pair.join("=")]),
    ];
    const { code, stdout, stderr } = await source.sm(args, { env: { SM_TOKEN: await site.target.token() } });
    assert.equal(code, 0, stdout + stderr);
  };
  const snapshot = async (path: string): Promise<string> => {
    await mustRun(["cp", "-a", path, `${path}.before`]);
    return `${path}.before`;
  };
  for (const name of ["kept", "deleted on beta", "folder/changed on both"]) {
    folder.write(`data/${name}`, name);
  }
  const script = site.script("start-service", `touch ${folder.join("started")}`);
  await example("failover.dtcl", { folder: data, replica, address: SERVICE.v4, nic: "eth0", script });
  await assertTreesEqual(data, replica);

  await lab.cut(lab.alpha);
  await site.until(({ state }) => state === "failed over");
  assert(existsSync(folder.join("started")));
  folder.write("replica/page", "newer");
  folder.write("replica/made on beta", "new");
  folder.write("replica/folder/changed on both", "beta's");
  rmSync(`${replica}/deleted on beta`);
  // Alpha's application ran on for a while, unseen.
  folder.write("data/folder/changed on both", "alpha's, and later");
  folder.write("data/made on alpha", "stale");
  await source.kill();
  const [stale, newer] = [await snapshot(data), await snapshot(replica)];

  await lab.heal();
  await source.restart();
  await lab.ownedBy("beta", SERVICE.v4);
  const halted = await waitFor(async () => {
    const { state, problem } = (await source.api("GET", "/v1/connections/1")).body;
    return state === "halted" && problem;
  });
  assert.match(halted, /restore required/i);
  await assert.rejects(site.onSource("MIRROR START 1"), /restore required/i);
  await assertTreesEqual(newer, replica);
  await assertTreesEqual(stale, data);

  await example("failback.dtcl");
  assert.equal(lab.owners(SERVICE.v4), "alpha");
  await assertTreesEqual(newer, data);
  folder.write("data/after the failback", "replicated");
  await site.onSource("WAITONSYNC 1");
  await assertTreesEqual(data, replica);

  // Once more, as a planned switch, with a write that comes after the restore and a failback before the next.
  const restore = `$id = RESTORE service FROM ${lab.beta.v4} ORIGINAL alpha; WAITONRESTORE $id`;
  await site.onTarget("FAILOVER alpha FORCE");
  await lab.ownedBy("beta", SERVICE.v4);
  folder.write("replica/page", "kept from the restore");
  await site.onSource(restore.replace("alpha;", "alpha NOOVERWRITE;"));
  await assert.rejects(site.onSource("MIRROR START 1"), /restore required/i);
  await site.onSource(restore);
  await assert.rejects(site.onSource("MIRROR START 1"), /still stands in.*FAILBACK/);
  folder.write("replica/page", "too late for the restore");
  await site.onTarget("FAILBACK alpha");
  await assert.rejects(site.onSource("MIRROR START 1; WAITONMIRROR 1"), /restore required/i);
  await site.onSource(`${restore}; WAITONSYNC 1`);
  assert.equal(readFileSync(`${data}/page`, "utf8"), "too late for the restore");
  await assertTreesEqual(data, replica);
});

/** Fails over, writes before and after a restore, and fails back. The second write must stop the source. */
async function assertLateWriteIsSeen(site: Site, write: (text: string) => unknown): Promise<void> {
  await site.watch(move(SERVICE.v4));
  await site.onTarget("FAILOVER alpha FORCE");
  await write("early");
  await site.onSource(`$id = RESTORE data FROM ${site.lab.beta.v4} ORIGINAL alpha; WAITONRESTORE $id`);
  await write("later");
  await site.onTarget("FAILBACK alpha");
  await assert.rejects(site.onSource("MIRROR START 1; WAITONMIRROR 1"), /restore required/i);
}

rootTest(
  "a write through a file system on a replica's device, after the restore, is not overwritten",
  async () => {
    await using site = await Site.start();
    const { folder } = site;
    await using from = await blockDevice(folder.join("from.img"), 16);
    await using to = await blockDevice(folder.join("to.img"), 16);
    await mustRun(["mkfs.ext4", "-q", from.path]);
    await site.onSource(`REPSET CREATE data; REPSET RULE ADD "${from.path}"; REPSET SAVE
    $id = CONNECT data TO ${site.lab.beta.v4} MAP "${from.path}" TO "${to.path}"; WAITONSYNC $id`);
    await assertLateWriteIsSeen(site, async (text) => {
      await using _ = await mount(to.path, folder.mkdir("place"));
      await shell(folder.join("place"), `echo ${text} > file`);
    });
    await site.onSource(
      `$id = RESTORE data FROM ${site.lab.beta.v4} ORIGINAL alpha; WAITONRESTORE $id; WAITONSYNC 1`,
    );
    assert.equal(await mustRun(["debugfs", "-R", "cat file", from.path]), "later\n");
  },
);

rootTest("a write through mmap to a page that was dirty before the restore is not overwritten", async () => {
  await using site = await Site.start();
  // On a disk of its own, the replica is not written back by the source's syncs.
  await using disk = await blockDevice(site.folder.join("replica.img"), 16);
  await mustRun(["mkfs.ext4", "-q", disk.path]);
  await using _ = await mount(disk.path, site.replica);
  await site.connect();
  using page = mapFile(`${site.replica}/page`, 5);
  await assertLateWriteIsSeen(site, async (text) => {
    page.set(new TextEncoder().encode(text));
    // Lets the time of this write fall behind the restore's.
    await sleep(50);
  });
  assert.match(readFileSync(`${site.replica}/page`, "utf8"), /^later/);
});
