import assert from "node:assert/strict";
import { existsSync, readFileSync, readlinkSync, rmSync } from "node:fs";
import { Disk } from "../accidents/disk.ts";
import { assertTreesEqual, captureTest, Pair, rootTest, Storm, waitFor } from "../support/mod.ts";

function restore(pair: Pair, options = ""): Promise<string> {
  return pair.dtcl(
    `$id = RESTORE set FROM ${pair.target.address} ORIGINAL ${pair.source.address} ${options}; WAITONRESTORE $id TIMEOUT 100`,
  );
}

Deno.test("with the source's data and state erased, RESTORE brings back the tree and the set", async () => {
  await using pair = await Pair.start();
  await new Storm(pair.data, "restore").blow(400);
  await pair.sh(
    `head -c 9000000 /dev/urandom > big; truncate -s 1G holes; setfattr -n user.a -v b big; ln -s "$PWD/big" inside; cp -a . ../original`,
  );
  await pair.mirror("", `REPSET RULE ADD "${pair.data}/*.tmp" EXCLUDE;`);
  await pair.source.kill();
  for (const folder of [pair.data, pair.source.stateDir]) rmSync(folder, { recursive: true });
  await pair.source.restart();

  const wrong = await pair.refused(`RESTORE set FROM ${pair.target.address} ORIGINAL elsewhere`);
  assert.match(wrong, /no replica of "set" from elsewhere\. It has "set" from/);
  await restore(pair, "NORESTOREDBTOO");
  await assertTreesEqual(pair.folder.join("original"), pair.data, ["--exclude=holes"]);
  assert.equal(readlinkSync(`${pair.data}/inside`), `${pair.data}/big`);
  assert.equal(await pair.sh("stat -c '%s %b' holes"), `${2 ** 30} 0\n`);
  assert.match(await pair.dtcl("REPSET LIST"), /No replication sets/);
  await restore(pair);
  assert.match(await pair.dtcl("REPSET DISPLAY set"), /\*\.tmp/);

  await pair.dtcl(
    `$id = CONNECT set TO ${pair.target.address} MAP "${pair.data}" TO "${pair.replica}"; WAITONSYNC $id`,
  );
  const [{ bytesSent }] = (await pair.source.api("GET", "/v1/connections")).body;
  assert(bytesSent < 200_000);
});

Deno.test("each option of RESTORE keeps what it should, and the connection sends back nothing unasked", async () => {
  await using pair = await Pair.start();
  await pair.sh(
    "for f in missing older newer same-time skipped; do echo replica > $f; done; touch -d 2020-01-01 *",
  );
  await pair.mirror();
  await pair.dtcl("REPLICATION STOP 1");
  await pair.sh(`rm missing skipped; for f in older newer same-time extra; do echo source. > $f; done
    touch -d 2019-01-01 older; touch -d 2020-01-01 same-time`);
  const names = ["missing", "older", "newer", "same-time", "extra", "skipped"];
  const sides = (): string =>
    names.map((name) =>
      existsSync(`${pair.data}/${name}`) ? readFileSync(`${pair.data}/${name}`, "utf8")[0] : "-"
    ).join("");
  await pair.dtcl(
    `REPSET USE set; REPSET RULE ADD "${pair.data}/skipped" EXCLUDE; TRANSMISSION STOP ${pair.target.address}; REPSET SAVE`,
  );

  await restore(pair, "NOOVERWRITE, NOUSETARGETDB");
  assert.equal(sides(), "rssss-");
  await restore(pair, "NOOVERWRITENEWER, NOCHECKSUM, NOUSETARGETDB");
  assert.equal(sides(), "rrsss-");
  await restore(pair, "NOOVERWRITENEWER");
  assert.equal(sides(), "rrsrsr");
  await pair.dtcl(`REPLICATION START 1; TRANSMISSION START ${pair.target.address}`);
  assert.match(await pair.refused("WAITONSYNC 1"), /mirror required/);
  assert.equal(readFileSync(`${pair.replica}/newer`, "utf8"), "replica\n");

  await restore(pair, "ORPHANS");
  assert.equal(sides(), "rrrr-r");
  await pair.sh("echo again > after");
  await pair.assertSynced();
});

Deno.test("ORPHANS is refused with a replica whose mirror never ended", async () => {
  await using pair = await Pair.start();
  await pair.sh("echo only here > unsent; sleep 0.05");
  await pair.dtcl(pair.connection("NOMIRROR"));
  await assert.rejects(restore(pair, "ORPHANS"), /may lack files that are here/);
  assert.equal(readFileSync(`${pair.data}/unsent`, "utf8"), "only here\n");
});

Deno.test("a restore that ends well logs no halt", async () => {
  await using pair = await Pair.start();
  await pair.sh("echo hello > file");
  await pair.mirror();
  await restore(pair);
  await pair.assertSynced();
  assert.match(pair.source.process.stderr, /done, 1 file of 6 bytes/);
  assert.doesNotMatch(pair.source.process.stderr, / error /);
});

rootTest(
  "ORPHANS is refused with a replica that lacks files which failed, until they are copied",
  async () => {
    await using pair = await Pair.start();
    await pair.sh(
      "mkdir sub; echo only here > sub/unsent; mkdir -p ../replica/sub; chattr +i ../replica/sub",
    );
    pair.defer(() => pair.sh("chattr -i ../replica/sub"));
    await pair.refused(`${pair.connection()} WAITONSYNC 1 TIMEOUT 60`);
    await assert.rejects(restore(pair, "ORPHANS"), /may lack files that are here/);
    await pair.sh("chattr -i ../replica/sub");
    await pair.assertSynced();
    await restore(pair, "ORPHANS");
    assert.equal(readFileSync(`${pair.data}/sub/unsent`, "utf8"), "only here\n");
  },
);

captureTest(
  "a replica that lacks what new rules add is not consistent, and ORPHANS is refused",
  async (capture) => {
    await using pair = await Pair.start();
    await pair.sh("echo sent > sent; echo only here > later");
    await pair.capture(capture);
    await pair.mirror("", `REPSET RULE ADD "${pair.data}/later" EXCLUDE;`);
    const { address } = pair.target;
    await pair.dtcl(
      `TRANSMISSION PAUSE ${address}; REPSET USE set; REPSET RULE REMOVE "${pair.data}/later"; REPSET SAVE`,
    );
    await waitFor(async () => !(await pair.target.api("GET", "/v1/replicas")).body[0].consistent);
    await assert.rejects(restore(pair, "ORPHANS"), /may lack files that are here/);
    await pair.dtcl(`TRANSMISSION RESUME ${address}`);
    await pair.assertSynced();
    assert.equal((await pair.status()).consistent, true);
  },
);

rootTest("what a failed restore left is not sent, until that restore has been repeated", async () => {
  await using pair = await Pair.start();
  const disk = await Disk.make(pair, "data", 32);
  await pair.sh("echo first > first; head -c 8M /dev/urandom > large; cp large ../original");
  await pair.mirror();
  await pair.dtcl("REPLICATION STOP 1");
  await pair.sh("rm large; head -c 2M /dev/zero > room");
  const free = await disk.fill();
  await pair.sh("rm room; sync -f .");
  await assert.rejects(restore(pair), /No space left/i);
  free();
  await pair.dtcl(`REPSET CREATE whole; REPSET RULE ADD "${pair.data}"; REPSET SAVE`);
  await pair.dtcl(`REPSET USE set; REPSET RULE ADD "${pair.data}/large" EXCLUDE; REPSET SAVE`);
  await restore(pair, "NOUSETARGETDB");
  assert.match(await pair.refused("MIRROR START 1"), /restore of its paths has not ended/);
  await pair.dtcl("DISCONNECT 1");
  await pair.source.restart();
  const connect =
    `$id = CONNECT whole TO ${pair.target.address} MAP "${pair.data}" TO "${pair.replica}"; WAITONSYNC $id`;
  assert.match(await pair.refused(connect), /has not ended, and may have left files half written/);
  await restore(pair, "NORESTOREDBTOO");
  await pair.dtcl(connect);
  await pair.sh("cmp ../original large; cmp ../original ../replica/large");
});
