import assert from "node:assert/strict";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { isMassDelete } from "../../src/orphans/find_orphans.ts";
import { assertTreesEqual, Pair } from "../support/mod.ts";

Deno.test("a missed delete is a delete, and orphans go only with ORPHANS, by age and by the rules", async () => {
  await using pair = await Pair.start();
  await pair.sh(
    `mkdir sub ../replica; echo a > sub/deleted; echo k > kept; cd ../replica; mkdir -p dir/empty mixed
    echo o > dir/old; echo y > young; echo x > mixed/excluded.tmp; touch -d 2020-01-01 dir/old dir/empty dir mixed`,
  );
  await pair.mirror("", `REPSET RULE ADD "${pair.data}/*.tmp" EXCLUDE;`);
  await pair.source.stop();
  await pair.sh("rm -r sub; echo later > ../replica/sub/theirs");
  await pair.source.restart();
  await pair.dtcl("WAITONSYNC 1");
  const left = (): string[] => readdirSync(pair.replica, { recursive: true }).map(String).sort();
  assert.deepEqual(left(), [
    "dir",
    "dir/empty",
    "dir/old",
    "kept",
    "mixed",
    "mixed/excluded.tmp",
    "sub",
    "sub/theirs",
    "young",
  ]);

  await pair.dtcl(
    `SET RemoveOrphansTime=60 ${pair.target.address}; SET LogAllOrphans=1 ${pair.target.address};
    MIRROR START 1 DIFFERENT ORPHANS; WAITONMIRROR 1`,
  );
  assert.deepEqual(left(), ["kept", "mixed", "mixed/excluded.tmp", "sub", "sub/theirs", "young"]);
  assert.match(pair.target.process.stderr, /Deleted the orphan ".*replica\/dir\/old"/);
  await pair.dtcl(
    `SET RemoveOrphansTime=0 ${pair.target.address}; MIRROR START 1 DIFFERENT ORPHANS; WAITONMIRROR 1`,
  );
  assert.deepEqual(left(), ["kept", "mixed", "mixed/excluded.tmp"]);
});

Deno.test("orphans are moved whole and overwrite nothing, also to another file system", async () => {
  await using pair = await Pair.start();
  await pair.sh("echo k > kept");
  await pair.mirror();
  const elsewhere = mkdtempSync("/dev/shm/sm-test-");
  pair.defer(() => rmSync(elsewhere, { recursive: true }));
  for (const folder of [pair.folder.join("aside"), elsewhere]) {
    await pair.dtcl(
      `SET MoveOrphanedFiles=1 ${pair.target.address}; SET MoveOrphansDir="${folder}" ${pair.target.address}`,
    );
    for (const text of ["first", "second"]) {
      await pair.sh(`mkdir ../replica/dir; { echo ${text}; seq 50000; } > ../replica/dir/orphan`);
      await pair.dtcl("MIRROR START 1 DIFFERENT ORPHANS; WAITONMIRROR 1");
      await assertTreesEqual(pair.data, pair.replica);
    }
    const [first, second] = ["orphan", "orphan.1"].map((name) =>
      readFileSync(`${folder}${pair.replica}/dir/${name}`, "utf8")
    );
    assert(first.startsWith("first") && second.startsWith("second") && second.endsWith("\n50000\n"));
  }
});

Deno.test("a first mirror with ORPHANS shows what a mass delete would take, and needs FORCE", async () => {
  await using pair = await Pair.start();
  await pair.sh(
    "echo ours > thesis1; mkdir ../replica; cd ../replica; for i in {1..40}; do echo theirs > thesis$i; done",
  );
  assert.match(
    await pair.refused(`${pair.connection("ORPHANS")} WAITONMIRROR 1`),
    /would remove 39 files.*thesis.*FORCE/,
  );
  assert.equal(readdirSync(pair.replica).length, 40);
  assert.equal(readFileSync(`${pair.replica}/thesis1`, "utf8"), "theirs\n");
  const { state, inSync } = await pair.status();
  assert.deepEqual({ state, inSync }, { state: "halted", inSync: false });
  await pair.source.restart();
  assert.match(await pair.refused("WAITONSYNC 1"), /would remove 39 files/);
  assert(existsSync(`${pair.replica}/thesis40`));
  await pair.dtcl("MIRROR START 1 DIFFERENT ORPHANS FORCE");
  await pair.assertSynced();
});

Deno.test("a mass delete is one that takes much, and more than it leaves", () => {
  const judged = [[11, 0, 10], [10, 0, 0], [500, 0, 500], [1, 2 ** 31, 0]]
    .map(([orphanFiles, orphanBytes, sharedFiles]) =>
      isMassDelete({ orphanFiles, orphanBytes, sharedFiles })
    );
  assert.deepEqual(judged, [true, false, false, true]);
});
