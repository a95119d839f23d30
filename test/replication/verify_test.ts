import assert from "node:assert/strict";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { nextTime } from "../../src/source/verifier.ts";
import {
  assertTreesEqual,
  captureTest,
  Pair,
  Process,
  Random,
  Storm,
  treeDifferences,
  waitFor,
} from "../support/mod.ts";

/** Flips one byte of a replica's file, and keeps its size and time. */
function flip(pair: Pair, name: string, offset: number): Promise<string> {
  return pair.sh(`cd ../replica; touch -r ${name} ../time
    perl -e 'open F, "+<", "${name}"; seek F, ${offset}, 0; read F, $b, 1; seek F, ${offset}, 0; print F ~$b'; touch -r ../time ${name}`);
}

async function verify(pair: Pair, options = ""): Promise<number> {
  const output = await pair.dtcl(`VERIFY 1 ${options}; $n = WAITONVERIFY 1 TIMEOUT 100; WRITE $n`);
  return Number(output.trim().split("\n").at(-1));
}

const logOf = (pair: Pair, name = "DTVerify.log"): string => `${pair.source.stateDir}/logs/set ${name}`;

captureTest("verify finds one flipped byte, and SYNC repairs it", async (capture) => {
  await using pair = await Pair.start();
  writeFileSync(`${pair.data}/big`, new Random(1).bytes(3_000_000));
  await pair.sh(`echo a > $'=odd,\\nname'; echo b > gone; mkdir sub; echo c > sub/mode`);
  await pair.capture(capture);
  await pair.mirror();
  await flip(pair, "big", 2_000_001);
  assert.deepEqual([await verify(pair, "NOCHECKSUM"), await verify(pair)], [0, 1]);
  assert.match(
    readFileSync(logOf(pair), "utf8"),
    /File: ".*\/big"\n {2}Differs: content\n {2}Source: size 3000000.*\n {2}Target: size 3000000.*\n {2}Bytes out of sync: 4096\nTotals: 4 files/,
  );
  assert.equal((await treeDifferences(pair.data, pair.replica)).length, 1);

  await pair.sh("cd ../replica; rm gone; chmod 600 sub/mode; echo more >> =odd*; echo o > orphan");
  assert.deepEqual([await verify(pair, "ORPHANS"), await verify(pair, "SYNC")], [5, 4]);
  assert.match(readFileSync(logOf(pair), "utf8"), /^File: ".*=odd,\\x0aname"$/m);
  assert.deepEqual(await treeDifferences(pair.data, pair.replica), ["*deleting   orphan"]);
  assert.deepEqual([await verify(pair, "SYNC ORPHANS"), await verify(pair, "ORPHANS")], [1, 0]);
  await assertTreesEqual(pair.data, pair.replica);
  const { verify: { lastGoodAt, lastDifferences }, mirrorsStarted } = await pair.waitForStatus((status) =>
    status.consistent && status.inSync
  );
  assert(lastGoodAt && lastDifferences === 0 && mirrorsStarted === 1);
});

captureTest(
  "under a steady load verify raises no false alarm, and still finds rot in a busy file",
  async (capture) => {
    await using pair = await Pair.start();
    writeFileSync(`${pair.data}/busy`, new Random(1).bytes(4_000_000));
    await pair.capture(capture);
    await pair.mirror();
    const writes =
      `open F, "+<", "${pair.data}/busy"; while (1) { sysseek F, int(rand 400) * 4096, 0; syswrite F, rand() x 200; select undef, undef, undef, 0.002 }`;
    let blowing = true;
    {
      await using _writer = new Process(["perl", "-e", writes]);
      const storm = new Storm(pair.folder.mkdir("data/storm"), "verify");
      const load = (async () => {
        while (blowing) await storm.blow(20).then(() => new Promise((resolve) => setTimeout(resolve, 100)));
      })();
      try {
        assert.equal(await verify(pair), 0, readFileSync(logOf(pair), "utf8"));
      } finally {
        blowing = false;
        await load;
      }
      await flip(pair, "busy", 3_900_000);
      // Under watch capture each write leads to a block diff of the file, which mends it first.
      if (capture === "ordered") assert.equal(await verify(pair, "SYNC"), 1);
    }
    await pair.assertSynced();
  },
);

Deno.test("verify keeps newer files with NEWER, follows its schedule across a restart, and its log its settings", async () => {
  await using pair = await Pair.start();
  await pair.sh("echo a > newer; echo b > older; touch -d 2020-01-01 *");
  await pair.mirror();
  assert.match(await pair.refused("WAITONVERIFY 1"), /never been verified/);
  assert.match(await pair.refused("VERIFY 1 STARTTIME = 02/30/2030"), /02\/30\/2030/);
  await pair.sh("cd ../replica; echo A > newer; echo B > older; touch -d 2019-01-01 older");
  await pair.dtcl('SET VerifyLogName="check.txt"; SET VerifyLogAppend=0');
  assert.equal(await verify(pair, "SYNC, NEWER"), 2);
  assert.deepEqual(["newer", "older"].map((name) => readFileSync(`${pair.replica}/${name}`, "utf8")), [
    "A\n",
    "b\n",
  ]);
  const runs = (): number => readFileSync(logOf(pair, "check.txt"), "utf8").match(/^Totals/gm)?.length ?? 0;
  await verify(pair);
  assert(runs() === 1 && !existsSync(logOf(pair)));

  await pair.dtcl("SET VerifyLogAppend=1; VERIFY 1 EVERY 1 seconds");
  await pair.source.restart();
  const before = runs();
  await waitFor(() => runs() >= before + 2);
  await pair.dtcl("VERIFY 1 EVERY 1 days STARTTIME = 01/02/2099 03:04");
  assert.match((await pair.status()).verify.nextAt, /^2099-01-0/);
  await pair.dtcl("VERIFY 1 EVERY 0 days; WAITONVERIFY 1; SET VerifyLogLimit=2048");
  assert.equal((await pair.status()).verify.nextAt, null);

  await pair.sh("touch f{1..30}");
  await pair.dtcl("WAITONSYNC 1");
  await pair.sh("rm ../replica/f*");
  assert.equal(await verify(pair), 30);
  assert(statSync(logOf(pair, "check.txt")).size <= 2048);
  assert.match(readFileSync(logOf(pair, "check.txt"), "utf8"), /more are not listed.*\nTotals: .* 30 differ/);
});

Deno.test("a schedule that has fallen behind runs once and keeps its beat", () => {
  assert.deepEqual([nextTime(100, 10, 100), nextTime(100, 10, 137), nextTime(100, 10, 20)], [110, 140, 110]);
});
