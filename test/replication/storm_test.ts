import assert from "node:assert/strict";
import { existsSync, writeFileSync } from "node:fs";
import { assertTreesEqual, captureTest, Pair, Random, Storm } from "../support/mod.ts";

captureTest(
  "the trees are equal after each storm of changes, the first during the mirror",
  async (capture) => {
    await using pair = await Pair.start();
    const storm = new Storm(pair.data, "storm");
    await storm.blow(600);
    await pair.capture(capture);
    const limit = (bytes: number): string => `LIMIT BANDWIDTH ${bytes}, 1 TO ${pair.target.address};`;
    await pair.dtcl(limit(3_000_000) + pair.connection());
    await storm.blow(600);
    await pair.dtcl(limit(0));
    await pair.assertSynced();
    for (let round = 0; round < 3; round++) {
      await storm.blow(500);
      await pair.assertSynced();
    }
    await pair.dtcl(`TRANSMISSION STOP ${pair.target.address}`);
    await storm.blow(400);
    await pair.dtcl(`TRANSMISSION START ${pair.target.address}`);
    await pair.assertSynced();
    const { mirrorsStarted, consistent } = await pair.status();
    assert.deepEqual(
      { mirrorsStarted, consistent },
      { mirrorsStarted: 1, consistent: true },
      pair.target.process.stderr,
    );
  },
);

captureTest("either server may be killed in a storm, and what was missed catches up", async (capture) => {
  await using pair = await Pair.start();
  const storm = new Storm(pair.data, "kills");
  await storm.blow(300);
  await pair.capture(capture);
  await pair.mirror();
  writeFileSync(`${pair.replica}/orphan`, "not from the source");
  for (const server of [pair.target, pair.source, pair.target]) {
    const blowing = storm.blow(700);
    await new Promise((resolve) => setTimeout(resolve, 60));
    await server.kill();
    await blowing;
    await server.restart();
    await pair.assertSynced(["--exclude=/orphan", "--omit-dir-times"]);
  }
  assert(existsSync(`${pair.replica}/orphan`));
  assert.equal(
    (await pair.status()).mirrorsStarted,
    capture === "ordered" ? 1 : 4,
    pair.target.process.stderr,
  );
});

captureTest(
  "a small change to a large file, and renaming a large folder, send next to nothing",
  async (capture) => {
    await using pair = await Pair.start();
    const block = new Random("large").bytes(1 << 20);
    {
      using file = Deno.openSync(`${pair.data}/large`, { write: true, create: true });
      for (let i = 0; i < 128; i++) file.writeSync(block);
    }
    for (let i = 0; i < 500; i++) {
      pair.folder.write(
        `data/folder/${i % 10}/${i}`,
        block.subarray(i, i + 20_000),
      );
    }
    await pair.capture(capture);
    await pair.mirror();
    const bytesFor = async (script: string): Promise<number> => {
      const before = await pair.status();
      await pair.sh(script);
      await pair.dtcl("WAITONSYNC 1");
      const after = await pair.status();
      return after.bytesSent + after.bytesReceived - before.bytesSent - before.bytesReceived;
    };
    assert(
      await bytesFor("dd if=/dev/urandom of=large bs=4096 seek=12345 count=1 conv=notrunc status=none") <
        30_000,
    );
    assert(await bytesFor("mv folder renamed; mv large renamed/3/") < 100_000);
    await assertTreesEqual(pair.data, pair.replica);
  },
);
