import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";
import { captureTest, mapFile, Pair, rootTest, treeDifferences, waitFor } from "../support/mod.ts";
import { assertCatchesUp, countLogged } from "./judge.ts";

const QUEUED_EVENTS_MAX = Number(readFileSync("/proc/sys/fs/inotify/max_queued_events", "utf8"));
const FILES = Number(Deno.env.get("SM_TEST_FILES") ?? 2000);

function becomesEqual(pair: Pair): Promise<unknown> {
  return waitFor(async () => (await treeDifferences(pair.data, pair.replica)).length === 0);
}

Deno.test("events that overflow while files are unpacked lead to a rescan", async () => {
  await using pair = await Pair.start();
  await pair.sh("mkdir old gone; echo before > old/same-size; touch -d 2020-01-01 old/same-size gone/f");
  await pair.mirror();
  pair.source.process.signal("SIGSTOP");
  // The kernel merges an event only with the one before it.
  await pair.sh(`for ((i = 0; i < ${QUEUED_EVENTS_MAX}; i += 2)); do echo >> a; echo >> b; done
    echo after. > old/same-size; touch -d 2020-01-01 old/same-size; mv old renamed; rm -r gone`);
  pair.source.process.signal("SIGCONT");
  await pair.sh(`for ((i = 0; i < ${FILES}; i++)); do
    ((i % 500)) || mkdir d$((i / 500)); echo $i > d$((i / 500))/$i; done`);
  await assertCatchesUp(pair);
  assert(countLogged(pair.source, /dropped change events/) > 0);
  await pair.sh("echo watched > renamed/later");
  await becomesEqual(pair);
});

rootTest("folders past the limit of inotify watches are polled, with a warning", async () => {
  // A user namespace has a limit of its own.
  const limit = 'echo 5 > /proc/sys/user/max_inotify_watches && exec "$@"';
  await using pair = await Pair.start({ source: { prefix: ["unshare", "-Ur", "sh", "-c", limit, "-"] } });
  await pair.sh("mkdir -p d{1..30}/sub; touch d{1..30}/sub/{kept,deleted}");
  await pair.mirror();
  assert.match((await pair.status()).warnings.join(), /max_user_watches is used up/);
  await pair.sh("for d in d*/sub; do echo $d > $d/kept; rm $d/deleted; mkdir $d/new; echo > $d/new/f; done");
  await becomesEqual(pair);
  await pair.sh("for d in d*; do mv $d/sub $d/moved; done");
  await assertCatchesUp(pair);
});

captureTest("a file that is never closed is replicated, also when written through mmap", async (capture) => {
  await using pair = await Pair.start();
  await pair.sh("head -c 200000 /dev/urandom > mapped");
  await pair.capture(capture);
  await pair.mirror();
  using log = Deno.openSync(`${pair.data}/log`, { create: true, append: true });
  using mapped = mapFile(`${pair.data}/mapped`, 200_000);
  // Only the first write to a page changes the file's time.
  for (const byte of [1, 2, 3]) {
    log.writeSync(Uint8Array.of(byte));
    mapped.fill(byte, 70_000, 70_010);
    if (byte === 2) await pair.assertSynced();
    else await assertCatchesUp(pair);
  }
});

Deno.test("in a set too large to sweep for each status, inSync still sees mapped and linked files", async () => {
  await using pair = await Pair.start();
  await pair.sh(
    "mkdir -p d{1..60}/{1..50}; echo one > linked; ln linked ../out; head -c 9000 /dev/zero > mapped",
  );
  await pair.dtcl(`${pair.connection()} WAITONMIRROR 1`);
  await pair.sh("echo more >> ../out");
  await assertCatchesUp(pair);
  using mapped = mapFile(`${pair.data}/mapped`, 9000);
  mapped[0] = 1;
  await assertCatchesUp(pair);
});

Deno.test("a live database under watch capture gets a warning, and is never called consistent", async () => {
  await using pair = await Pair.start();
  await pair.mirror();
  const database = new DatabaseSync(`${pair.data}/shop.db`);
  try {
    database.exec("PRAGMA journal_mode = WAL; CREATE TABLE t (n); INSERT INTO t VALUES (1)");
    await pair.waitForStatus(({ warnings }) => /live SQLite database.*sm protect/.test(warnings.join()));
    database.exec("INSERT INTO t VALUES (2)");
    await pair.dtcl("WAITONSYNC 1");
    assert.equal((await pair.status()).consistent, false);
    await waitFor(() => countLogged(pair.source, /live SQLite/));
  } finally {
    database.close();
  }
  await pair.assertSynced();
});
