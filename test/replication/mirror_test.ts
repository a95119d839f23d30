import assert from "node:assert/strict";
import { existsSync, readFileSync, readlinkSync, statSync, writeFileSync } from "node:fs";
import {
  assertTreesEqual,
  captureTest,
  IS_ROOT,
  ORDINARY_ID,
  ordinaryUser,
  Pair,
  Random,
  treeDifferences,
} from "../support/mod.ts";

const AWKWARD = String.raw`
  mkdir -p sub/deep empty readonly shared
  printf latin > "$(printf 'caf\xe9 \xff\xfe')"; printf long > "$(printf 'n%.0s' {1..255})"; printf nl > $'new\nline'
  : > zero; echo one > one; ln one sub/two; ln one sub/deep/three
  head -c 300000 /dev/urandom > big; ln big sub/big
  truncate -s 40M holes; echo middle | dd of=holes bs=1 seek=20000000 conv=notrunc status=none
  setfattr -n user.colour -v blue one; setfattr -n user.empty sub; setfacl -m u:1234:r big; setfacl -d -m g:99:rx shared
  touch shared/inherits shared/plain; setfacl -b shared/plain
  mkfifo fifo; ln -s nowhere dangling; ln -s sub to-folder; ln -s /etc/passwd absolute
  echo x > readonly/file; chmod 444 readonly/file; chmod 555 readonly; cp one suid; chmod 4755 suid
  touch -d '1960-01-01 00:00:00.123456789' zero; touch -h -d '2001-02-03 04:05:06.7' dangling
  if [ "$(id -u)" = 0 ]; then mknod null c 1 3; chown -h 1234:5678 dangling sub suid; chmod 4755 suid; setfattr -n trusted.t -v 1 big; fi
`;

Deno.test("a script mirrors the machine's headers, with MAP BASE", async () => {
  await using pair = await Pair.start();
  await pair.dtcl(`SET RemapLink=0; REPSET CREATE headers; REPSET RULE ADD /usr/include/linux; REPSET SAVE;
    $id = CONNECT headers TO ${pair.target.address} MAP BASE "${pair.replica}"; WAITONMIRROR $id`);
  await assertTreesEqual(
    "/usr/include/linux",
    `${pair.replica}/usr/include/linux`,
    IS_ROOT ? [] : ["--no-o", "--no-g"],
  );
  const { mirror, inSync, capture, mirrorsStarted } = await pair.status();
  assert(mirror.filesDone > 500);
  assert.deepEqual({ inSync, capture, mirrorsStarted }, {
    inSync: true,
    capture: "watch",
    mirrorsStarted: 1,
  });
});

captureTest("awkward files are mirrored, and replicated when made live", async (capture) => {
  await using pair = await Pair.start();
  await pair.sh(`mkdir before; cd before; ${AWKWARD}`);
  await pair.capture(capture);
  await pair.mirror();
  await assertTreesEqual(pair.data, pair.replica);
  await pair.sh(`mkdir live; cd live; ${AWKWARD}`);
  await pair.assertSynced();
  await pair.sh(
    "cd before; setfattr -x user.colour one; setfacl -b big; echo more >> sub/two; chmod 700 empty; rm fifo; mkdir fifo",
  );
  await pair.assertSynced();
  for (const name of ["before", "live"]) assert(statSync(`${pair.replica}/${name}/holes`).blocks < 100);
  const status = await pair.status();
  assert.deepEqual([status.capture, status.consistent, status.inSync, status.mirrorsStarted], [
    capture,
    true,
    true,
    1,
  ]);
});

Deno.test("an ordinary user's servers keep read-only files, and report one that cannot be read", async () => {
  await using pair = await Pair.start((pair) => {
    const user = ordinaryUser(pair.folder);
    [pair.data, pair.replica] = [pair.folder.mkdir("home/data"), `${user.home}/replica`];
    return Promise.resolve({ source: user, target: user });
  });
  const own = `chown -R ${ORDINARY_ID.uid}:${ORDINARY_ID.gid} .`;
  await pair.sh(
    `mkdir ro; head -c 500000 /dev/urandom > ro/big; setfattr -n user.a -v b ro/big; echo s > secret; echo r > rest
    chmod 444 ro/big; chmod 555 ro; chmod 0 secret; ${own}`,
  );
  assert.match(
    await pair.refused(`${pair.connection()} WAITONSYNC 1`),
    /Cannot read ".*secret": permission denied/,
  );
  await assertTreesEqual(pair.data, pair.replica, ["--exclude=secret"]);
  const { inSync, failedFiles } = await pair.status();
  assert.deepEqual({ inSync, failedFiles }, { inSync: false, failedFiles: 1 });
  assert.match(pair.source.process.stderr, /Cannot read ".*secret"/);
  await pair.sh(
    `chmod 600 secret; chmod u+w ro ro/big; echo more >> ro/big; echo n > ro/new; chmod 555 ro; chmod 444 ro/big; ${own}`,
  );
  await pair.assertSynced();
});

captureTest("rules choose what is mirrored and replicated, also across renames", async (capture) => {
  await using pair = await Pair.start();
  await pair.sh(
    "mkdir -p keep/deep cache/wanted; for d in . keep keep/deep cache cache/wanted; do echo a > $d/a.txt; echo b > $d/b.tmp; done",
  );
  await pair.capture(capture);
  const rules = [
    `"${pair.data}/*.tmp" EXCLUDE`,
    `"${pair.data}/cache" EXCLUDE`,
    `"${pair.data}/cache/wanted"`,
  ];
  await pair.mirror("", rules.map((rule) => `REPSET RULE ADD ${rule};`).join(""));
  const filter = [
    "--delete-excluded",
    "--include=/cache/wanted/***",
    "--exclude=/cache/*",
    "--exclude=*.tmp",
  ];
  await assertTreesEqual(pair.data, pair.replica, filter);
  await pair.sh(
    "mv keep/b.tmp keep/b.txt; mv a.txt a.tmp; mv keep/deep cache/deep; mv cache/wanted keep/wanted; echo c > keep/c.tmp",
  );
  await pair.assertSynced(filter);
  assert(existsSync(`${pair.replica}/keep/b.txt`) && !existsSync(`${pair.replica}/keep/wanted/b.tmp`));
});

Deno.test("saving a connected set mirrors what was added: a single file, and a folder that comes later", async () => {
  await using pair = await Pair.start();
  await pair.sh("mkdir one; echo 1 > one/file; echo s > single; echo o > other");
  await pair.dtcl(`REPSET CREATE set; REPSET RULE ADD "${pair.data}/one"; REPSET SAVE;
    CONNECT set TO ${pair.target.address} MAP BASE "${pair.replica}"; WAITONSYNC 1;
    REPSET RULE ADD "${pair.data}/single"; REPSET RULE ADD "${pair.data}/later/on"; REPSET SAVE; WAITONSYNC 1`);
  const copy = `${pair.replica}${pair.data}`;
  assert.equal(readFileSync(`${copy}/single`, "utf8"), "s\n");
  await pair.sh("echo t > new; mv new single; mkdir -p later/on; echo l > later/on/file");
  await pair.dtcl("WAITONSYNC 1");
  assert.equal(readFileSync(`${copy}/single`, "utf8"), "t\n");
  await assertTreesEqual(`${pair.data}/later/on`, `${copy}/later/on`);
  assert(!existsSync(`${copy}/other`));
});

Deno.test("each kind of mirror sends what it says", async () => {
  await using pair = await Pair.start();
  for (const name of ["same-time", "newer-there", "older-there"]) {
    writeFileSync(`${pair.data}/${name}`, new Random(name).bytes(500_000));
  }
  await pair.sh(`touch -d 2020-01-01 *; ln -s "$PWD/same-time" link`);
  await pair.mirror();
  assert.equal(readlinkSync(`${pair.replica}/link`), `${pair.replica}/same-time`);
  const differing = async (): Promise<string[]> =>
    (await treeDifferences(pair.data, pair.replica, ["--exclude=link"])).map((line) =>
      line.split(" ").at(-1)!
    );
  const sentBy = async (options: string): Promise<number> => {
    const before = (await pair.status()).bytesSent;
    await pair.dtcl(`MIRROR START 1 ${options}; WAITONMIRROR 1`);
    return (await pair.status()).bytesSent - before;
  };
  await pair.sh(
    `cd ../replica; for f in *-*; do printf XX | dd of=$f bs=1 seek=9999 conv=notrunc status=none; done
    touch -d 2020-01-01 same-time; touch -d 2021-01-01 newer-there; touch -d 2019-01-01 older-there`,
  );
  await sentBy("DIFFERENT, NEWER");
  assert.deepEqual(await differing(), ["newer-there", "same-time"]);
  assert.equal((await pair.status()).inSync, false);
  assert(await sentBy("DIFFERENT") > 500_000);
  assert.deepEqual(await differing(), ["same-time"]);
  await pair.dtcl("SET ChecksumAll=0");
  await sentBy("DIFFERENT, CHECKSUM");
  assert.deepEqual(await differing(), ["same-time"]);
  await pair.dtcl("SET ChecksumAll=1");
  assert(await sentBy("DIFFERENT, CHECKSUM") < 20_000);
  assert.deepEqual(await differing(), []);
  assert(await sentBy("") > 1_500_000);

  await pair.sh("echo theirs > ../replica/same-time");
  await pair.dtcl("REPLICATION STOP 1; SET MirrorOverwrite=0; SET MirrorZeroKFiles=0");
  await pair.sh(": > nothing; echo new > new");
  await sentBy("");
  assert.deepEqual(await differing(), ["nothing", "same-time"]);
});

Deno.test("a mirror pauses in its place, and stopping it or replication leaves mirror required", async () => {
  await using pair = await Pair.start();
  writeFileSync(`${pair.data}/big`, new Random(1).bytes(8_000_000));
  await pair.dtcl(`LIMIT BANDWIDTH 400000, 1 TO ${pair.target.address}; ${pair.connection()}`);
  await pair.waitForStatus((status) => status.bytesSent > 100_000);
  await pair.dtcl(`MIRROR PAUSE 1; LIMIT BANDWIDTH 0, 1 TO ${pair.target.address}`);
  assert.match(await pair.refused("WAITONMIRROR 1 TIMEOUT 1"), /time/i);
  assert((await pair.status()).bytesSent < 4_000_000);
  await pair.dtcl("MIRROR RESUME 1");
  await pair.assertSynced();
  const { mirrorsStarted, bytesSent } = await pair.status();
  assert(mirrorsStarted === 1 && bytesSent < 8_200_000);

  await pair.dtcl(
    `TRANSMISSION PAUSE ${pair.target.address}; MIRROR START 1; MIRROR STOP 1; TRANSMISSION RESUME ${pair.target.address}`,
  );
  assert.match(await pair.refused("WAITONSYNC 1"), /mirror required/);
  await pair.dtcl("MIRROR START 1 DIFFERENT; WAITONSYNC 1; REPLICATION STOP 1");
  await pair.sh("echo missed > missed");
  await pair.dtcl("REPLICATION START 1");
  const { state, inSync } = await pair.status();
  assert.deepEqual({ state, inSync }, { state: "mirror required", inSync: false });
  assert(!existsSync(`${pair.replica}/missed`));
  await pair.dtcl("MIRROR START 1 DIFFERENT");
  await pair.assertSynced();
});

captureTest("NOMIRROR replicates only what changes", async (capture) => {
  await using pair = await Pair.start();
  await pair.sh("mkdir -p a/b; echo old > old; echo old > a/b/changes; sleep 0.05");
  await pair.capture(capture);
  await pair.dtcl(pair.connection("NOMIRROR"));
  await pair.sh("echo new >> a/b/changes");
  await pair.assertSynced(["--exclude=/old", "--omit-dir-times"]);
  const { inSync, consistent, mirrorsStarted } = await pair.status();
  assert.deepEqual([existsSync(`${pair.replica}/old`), inSync, consistent, mirrorsStarted], [
    false,
    false,
    false,
    0,
  ]);
});

Deno.test("a target path that overlaps the source, or another connection's, is refused with nothing changed", async () => {
  await using pair = await Pair.start();
  await pair.mirror();
  await pair.sh(`mkdir ../other; ln -s other ../alias`);
  const other = pair.folder.join("other");
  await pair.dtcl(`REPSET CREATE other; REPSET RULE ADD "${other}"; REPSET SAVE`);
  const connect = (map: string): Promise<string> =>
    pair.refused(`CONNECT other TO ${pair.target.address} MAP ${map}`);
  for (const map of ["EXACT", `BASE "${other}/in"`, `"${other}" TO "${pair.folder.join("alias/in")}"`]) {
    assert.match(await connect(map), /overlaps the source path/);
  }
  assert.match(await connect(`"${other}" TO "${pair.replica}/in"`), /overlaps that of connection 1/);
  assert.match(await connect(`"${other}" TO "${pair.target.stateDir}/in"`), /server's own files/);
  const fromTarget = await pair.target.sm([
    "dtcl",
    "-c",
    `SOURCE localhost; REPSET CREATE x; REPSET RULE ADD "${other}"; REPSET SAVE;
    CONNECT x TO ${pair.target.address} MAP "${other}" TO "${pair.replica}/in"`,
  ]);
  assert.match(fromTarget.stderr, /which holds the replica of "set"/);
  assert(!existsSync(`${other}/in`) && !existsSync(`${pair.replica}/in`));
  assert.equal((await pair.source.api("GET", "/v1/connections")).body.length, 1);
});
