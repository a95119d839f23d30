import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { NativeQueue } from "../../src/native/queue.ts";
import { QUEUE_EVENTS } from "../../src/queue/events.ts";
import { mustRun, rootTest, TempFolder, waitFor } from "../support/mod.ts";
import { memoryFolder, openRig, readAll, segmentsIn } from "./rig.ts";

const MB = 2 ** 20;
const never = new AbortController().signal;
const bytes = (text: string) => new TextEncoder().encode(text);
const text = (bytes: Uint8Array) => new TextDecoder().decode(bytes);
const block = (index: number) => new Uint8Array(32 * 1024).fill(index);

Deno.test("readers get what is for all and for themselves, in order", async () => {
  using folder = new TempFolder();
  await using rig = await openRig(folder.path);
  await using writer = await NativeQueue.open(folder.path);
  await writer.append(0, bytes("unwanted"));
  assert.equal(rig.queue.head(), 0);
  assert((await rig.queue.reader(1)).gap);
  const [one, two] = [await rig.started(1), await rig.started(2)];
  await writer.append(0, bytes("a"));
  await Promise.all([one.append(bytes("b")), one.append(bytes("c"))]);
  await two.append(bytes("x"));
  await writer.append(0, bytes("d"));
  assert.equal(text(await readAll(one)), "abcd");
  assert.equal(text(await readAll(two)), "axd");
  assert.equal(await rig.queue.fence(), rig.queue.head());
  assert(one.ageMs(0) > 0);
  assert.equal(one.ageMs(rig.queue.head()), 0);

  const start = rig.queue.head();
  await one.append(block(7));
  assert.deepEqual((await one.read(start, 100)).records, block(7));
});

Deno.test("a wait ends at an entry, a gap, the signal and the close", async () => {
  using folder = new TempFolder();
  await using rig = await openRig(folder.path);
  await using writer = await NativeQueue.open(folder.path);
  const reader = await rig.started(1);
  for (let round = 0; round < 300; round++) {
    const head = rig.queue.head();
    await Promise.all([
      reader.waitPast(head, never).then(() => assert(rig.queue.head() > head)),
      writer.append(0, bytes("a")),
    ]);
  }
  await reader.waitPast(rig.queue.head(), AbortSignal.timeout(5));
  const told = new Promise((resolve) => reader.onGap(({ reason }) => resolve(reason)));
  const waiting = reader.waitPast(rig.queue.head(), never);
  writer.lose("capture died");
  await waiting;
  assert.equal(await told, "capture died");
  await assert.rejects(reader.read(0, 100), { reason: "capture died" });
  await reader.restart();
  await Promise.all([reader.waitPast(rig.queue.head(), never), rig.queue.close()]);
});

Deno.test("entries and epoch outlast a restart, and an empty queue leaves nothing in memory", async () => {
  using folder = new TempFolder();
  let rig = await openRig(folder.path);
  let reader = await rig.started(1);
  const { epoch } = reader.held;
  reader.release(await reader.append(bytes("done")));
  await reader.append(bytes("kept"));
  const memory = await memoryFolder(folder.path);
  await rig.disposeAsync();

  rig = await openRig(folder.path);
  reader = await rig.queue.reader(1);
  assert.equal(text(await readAll(reader)), "kept");
  const head = rig.queue.head();
  reader.release(head);
  await rig.disposeAsync();
  assert(!existsSync(memory));

  await using last = await openRig(folder.path);
  reader = await last.queue.reader(1);
  assert.deepEqual([reader.gap, reader.held, last.queue.head()], [null, { epoch, offset: head }, head]);
});

Deno.test("a backlog goes to disk within the limits, comes back whole, and is then deleted", async () => {
  using folder = new TempFolder();
  await using rig = await openRig(folder.path, {
    QMemoryBufferMax: 1,
    QJournalFileSize: 1,
    QJournalSpaceMax: 12,
  });
  const reader = await rig.started(1);
  const blocks = Array.from({ length: 320 }, (_, index) => block(index));
  for (const records of blocks) await reader.append(records);
  const { memoryBytes, diskBytes } = rig.queue.usage();
  assert(memoryBytes <= MB && memoryBytes + diskBytes === rig.queue.head());
  assert(segmentsIn(folder.join("queue")).every((file) => statSync(file).size <= MB));
  assert(Buffer.concat(blocks).equals(await readAll(reader)));
  await waitFor(() => rig.events.messages(QUEUE_EVENTS.filling.id).length === 1);
  reader.release(rig.queue.head());
  const memory = await memoryFolder(folder.path);
  await waitFor(() => segmentsIn(folder.join("queue")).length + segmentsIn(memory).length === 0);
  assert.equal(rig.events.messages(QUEUE_EVENTS.eased.id).length, 1);
});

Deno.test("a full queue costs only the slowest reader, also after a restart", async () => {
  using folder = new TempFolder();
  const limits = { QMemoryBufferMax: 4, QJournalSpaceMax: 0 };
  await using rig = await openRig(folder.path, limits);
  const [slow, fast] = [await rig.started(1), await rig.started(2)];
  const memory = await memoryFolder(folder.path);
  for (let index = 0; index < 400; index++) {
    fast.release(await fast.append(block(index)));
    if (slow.gap) await waitFor(() => segmentsIn(memory).length <= 4);
  }
  assert.deepEqual([slow.gap?.reason, fast.gap], ["full", null]);
  assert.match(rig.events.messages(QUEUE_EVENTS.full.id).join(), /^Connection 1 needs a remirror/);
  await rig.disposeAsync();
  await using again = await openRig(folder.path, limits);
  assert.deepEqual([(await again.queue.reader(1)).gap?.reason, (await again.queue.reader(2)).gap], [
    "full",
    null,
  ]);
});

Deno.test("a gap that could not be stored is not forgotten by a crash", async () => {
  using folder = new TempFolder();
  await using before = await openRig(folder.path);
  await (await before.started(1)).append(bytes("lost"));
  await before.disposeAsync();
  await using crashed = await NativeQueue.open(folder.path);
  crashed.markUnsavedGap(true);
  await crashed.trim(crashed.number("head"), true);
  await using rig = await openRig(folder.path);
  assert.equal((await rig.queue.reader(1)).gap?.reason, "full");
});

Deno.test("with the server down, a writer that finds no room drops, and the reader learns of it", async () => {
  using folder = new TempFolder();
  await using before = await openRig(folder.path, { QMemoryBufferMax: 1, QJournalSpaceMax: 1 });
  const { epoch } = (await before.started(1)).held;
  await before.disposeAsync();
  await using writer = await NativeQueue.open(folder.path);
  for (let index = 0; index < 100; index++) await writer.append(0, block(index));
  assert(writer.number("head") <= 2 * MB);
  await using rig = await openRig(folder.path);
  const reader = await rig.queue.reader(1);
  assert.equal(reader.gap?.reason, "full");
  await waitFor(() => segmentsIn(folder.join("queue")).length === 0);
  assert.notEqual((await reader.restart()).epoch, epoch);
  await writer.append(0, bytes("again"));
  assert.equal(text(await readAll(reader)), "again");
  await reader.remove();
});

rootTest("the queue leaves QJournalFreeSpaceMin free, and survives a disk that others fill", async () => {
  using folder = new TempFolder();
  const disk = folder.mkdir("disk");
  await using mounted = new AsyncDisposableStack();
  await mustRun(["mount", "-t", "tmpfs", "-o", "size=4m", "sm-test", disk]);
  mounted.defer(async () => void await mustRun(["umount", disk]));
  await using rig = await openRig(folder.join("state"), {
    QMemoryBufferMax: 1,
    QJournalDir: disk,
    QJournalFreeSpaceMin: 2,
  });
  const reader = await rig.started(1);
  const fill = async (each: (index: number) => void) => {
    for (let index = 0; index < 200; index++) await reader.append(block(index)).then(() => each(index));
  };
  await assert.rejects(fill(() => assert(rig.queue.usage().diskBytes <= 2 * MB)), { reason: "full" });
  await waitFor(() => readdirSync(disk).length === 0);
  await reader.restart();
  const crowd = () => assert.throws(() => writeFileSync(`${disk}/other`, new Uint8Array(4 * MB)), /space/);
  await assert.rejects(fill((index) => index === 40 && crowd()), { reason: "full" });
});

for (
  const [name, damage] of Object.entries({
    "a changed byte": (file: string) => writeFileSync(file, readFileSync(file).fill(1, 60, 61)),
    "a torn end": (file: string) => truncateSync(file, 60),
    "an entry in the wrong place": (file: string) =>
      writeFileSync(file, readFileSync(file).copyWithin(34, 0, 34)),
  })
) {
  Deno.test(`${name} is never handed out`, async () => {
    using folder = new TempFolder();
    await using rig = await openRig(folder.path);
    const reader = await rig.started(1);
    for (const records of ["0123456789", "abcdefghij"]) await reader.append(bytes(records));
    damage(segmentsIn(await memoryFolder(folder.path))[0]);
    const { records, end } = await reader.read(0, MB);
    assert.equal(text(records), "0123456789");
    await assert.rejects(reader.read(end, MB), { reason: "corrupt" });
    assert.equal(reader.gap?.reason, "corrupt");
  });
}

Deno.test("another boot, a copied state folder and a planted path each give a new queue", async () => {
  using folder = new TempFolder();
  const state = folder.join("state");
  const queueSomething = async () => {
    await using rig = await openRig(state);
    await (await rig.started(1)).append(bytes("original"));
    return await memoryFolder(state);
  };
  const gapIn = async (path: string) => {
    await using rig = await openRig(path);
    return (await rig.queue.reader(1)).gap?.reason;
  };
  const first = await queueSomething();
  await mustRun(["cp", "-a", state, folder.join("copy")]);
  assert.equal(await gapIn(folder.join("copy")), "reboot");
  assert.equal(await gapIn(state), undefined);

  const anchor = readFileSync(`${state}/queue.anchor`);
  writeFileSync(`${state}/queue.anchor`, anchor.fill("x", 48, 52));
  assert.equal(await gapIn(state), "reboot");

  for (
    const plant of [
      (path: string) => symlinkSync(folder.mkdir("bait"), path),
      (path: string) => (mkdirSync(path), chmodSync(path, 0o777)),
    ]
  ) {
    const memory = await queueSomething();
    rmSync(memory, { recursive: true });
    plant(memory);
    assert.equal(await gapIn(state), "reboot");
    assert.deepEqual(readdirSync(memory), []);
    rmSync(memory, { recursive: true });
  }
  assert(!existsSync(first), "the memory of the abandoned queue is freed");
});

Deno.test("a queue of a newer format is refused untouched", async () => {
  using folder = new TempFolder();
  await memoryFolder(folder.path);
  const newer = readFileSync(folder.join("queue.anchor")).fill(2, 8, 9).subarray(0, 100);
  writeFileSync(folder.join("queue.anchor"), newer);
  await assert.rejects(openRig(folder.path), /newer format/);
  assert.deepEqual(readFileSync(folder.join("queue.anchor")), newer);
});
