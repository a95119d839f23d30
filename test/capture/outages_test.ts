import assert from "node:assert/strict";
import { readFileSync, statSync } from "node:fs";
import { memoryFolder, segmentsIn } from "../queue/rig.ts";
import { assertTreesEqual, mustRun, Process, rootTest, waitFor } from "../support/mod.ts";
import { OrderedPair } from "./ordered_pair.ts";
import { isMounted, mount, shell } from "./protected.ts";

const MB = 2 ** 20;
const bytesIn = (folder: string) => segmentsIn(folder).reduce((sum, file) => sum + statSync(file).size, 0);
const residentBytes = (pid: number) =>
  Number(readFileSync(`/proc/${pid}/status`, "utf8").match(/RssAnon:\s*(\d+)/)![1]) * 1024;
const write = (pair: OrderedPair, megabytes: number) =>
  shell(pair.data, `head -c ${megabytes}M /dev/urandom >$(mktemp -p .)`);

async function assertRemirrored(pair: OrderedPair, mirrors: number): Promise<void> {
  await waitFor(async () => (await pair.status()).mirrorsStarted >= mirrors);
  await pair.assertCaughtUp(mirrors);
}

rootTest("a backlog of ten times the memory limit goes to disk and arrives", async () => {
  await using pair = await OrderedPair.start();
  const { source, target } = pair;
  await pair.dtcl("set QMemoryBufferMax=16");
  const capture = await pair.protect();
  await pair.connect();
  await target.stop();
  const resident = () => residentBytes(source.process.pid) + residentBytes(capture.pid);
  const before = resident();
  await write(pair, 80);
  assert(resident() - before < 32 * MB);
  source.process.signal("SIGSTOP");
  await write(pair, 40);
  await source.kill();
  await write(pair, 40);
  assert(bytesIn(await memoryFolder(source.stateDir)) <= 16 * MB);
  assert(bytesIn(`${source.stateDir}/queue`) >= 144 * MB);
  await Promise.all([source.restart(), target.restart()]);
  await pair.assertCaughtUp();
  await waitFor(() => segmentsIn(`${source.stateDir}/queue`).length === 0);
});

rootTest(
  "a full queue, a full queue disk and a killed capture each cost a remirror and no write",
  async (t) => {
    await using pair = await OrderedPair.start();
    const { source, target } = pair;
    const disk = pair.folder.mkdir("disk");
    pair.use(await mount("-t", "tmpfs", "-o", "size=4m", "sm-test", disk));
    await pair.dtcl(`set QMemoryBufferMax=1; set QJournalFreeSpaceMin=0; set QJournalDir="${disk}"`);
    await source.restart();
    const capture = await pair.protect();
    await pair.connect();

    for (const [mirrors, spaceMax] of [[2, 1], [3, 1000]]) {
      await t.step(`QJournalSpaceMax=${spaceMax} on a disk of 4 MB`, async () => {
        await pair.dtcl(`set QJournalSpaceMax=${spaceMax}`);
        await target.stop();
        const logged = source.process.stderr.length;
        await write(pair, 8);
        await waitFor(() => source.process.stderr.slice(logged).includes("The queue was full"));
        assert.equal((await pair.status()).inSync, false);
        await target.restart();
        await assertRemirrored(pair, mirrors);
      });
    }

    await t.step("kill -9 of capture", async () => {
      await pair.dtcl("set AutoRemirror=0");
      Deno.kill(capture.pid, "SIGKILL");
      await waitFor(() => !isMounted(pair.data));
      await write(pair, 1);
      await waitFor(async () => (await pair.status()).state === "mirror required");
      await pair.protect();
      await pair.dtcl("mirror start 1 different, checksum");
      await assertRemirrored(pair, 4);
      assert.equal((await pair.status()).capture, "ordered");
    });
  },
);

rootTest("a mount on top of a protected folder ends the claim of order, and is replicated", async () => {
  await using pair = await OrderedPair.start();
  await pair.protect();
  await pair.connect();
  pair.use(await mount("-t", "tmpfs", "sm-test", pair.folder.mkdir("data/later")));
  await shell(pair.data, "echo unseen >later/file");
  await waitFor(async () => (await pair.status()).capture === "watch");
  assert.match((await pair.sync()).warnings.join(), /was mounted after sm protect/);
  await shell(pair.data, "echo more >>later/file; echo beside >file");
  await pair.sync();
  await assertTreesEqual(pair.data, pair.replica);
});

rootTest("after a lazy unmount of a busy folder, capture is reported off and nothing is missed", async () => {
  await using pair = await OrderedPair.start();
  await pair.protect();
  await pair.connect();
  await using holder = new Process(["sh", "-c", 'exec 3>"$0/held"; echo; exec sleep 600', pair.data]);
  await waitFor(() => holder.stdout);
  await mustRun(["umount", "--lazy", pair.data]);
  await pair.sh("echo unseen >file");
  await pair.assertSynced();
  assert.equal((await pair.status()).capture, "watch");
  assert.match((await pair.source.sm(["protect"])).stdout, / off: /);
  assert.match((await pair.source.sm(["protect", pair.data])).stderr, /unmounted while in use by sleep/);
});
