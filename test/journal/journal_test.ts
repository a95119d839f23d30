import assert from "node:assert/strict";
import { readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { CheckpointFile } from "../../src/journal/checkpoint.ts";
import { Journal, JournalDamaged } from "../../src/journal/journal.ts";
import { JOURNAL_HEADER_BYTES } from "../../src/journal/journal_frame.ts";
import { TempFolder } from "../support/mod.ts";

/** A journal of frames that end at 10, 20, …, each synced before the next. Gives its segments. */
async function fill(folder: string, frames: number, size: number): Promise<string[]> {
  const journal = await Journal.open(folder, 0);
  for (let i = 1; i <= frames; i++) {
    await journal.append(i * 10, new Uint8Array(size).fill(i), 0);
    await journal.flush();
  }
  await journal.close();
  return readdirSync(folder).sort().map((name) => `${folder}/${name}`);
}

async function marksFrom(folder: string, offset: number): Promise<number[]> {
  const journal = await Journal.open(folder, offset);
  const marks = [];
  for (let frames; (frames = journal.read()).length > 0;) {
    marks.push(...frames.map(({ operations }) => operations.at(-1)!));
  }
  await journal.close();
  return marks;
}

function flip(path: string, at: number): void {
  const bytes = readFileSync(path);
  bytes[at] ^= 1;
  writeFileSync(path, bytes);
}

Deno.test("a journal is read from a checkpoint across segments, and drops those before it", async () => {
  using folder = new TempFolder();
  const segments = await fill(folder.join("j"), 9, 5_000_000);
  assert.equal(segments.length, 3);
  assert.deepEqual(await marksFrom(folder.join("j"), 20), [3, 4, 5, 6, 7, 8, 9]);
  assert.deepEqual(await marksFrom(folder.join("j"), 50), [6, 7, 8, 9]);
  assert.equal(readdirSync(folder.join("j")).length, 2);
  rmSync(segments[1]);
  await assert.rejects(marksFrom(folder.join("j"), 50), JournalDamaged);
});

Deno.test("a torn last frame is cut off wherever it is torn, and never read", async () => {
  const frameBytes = JOURNAL_HEADER_BYTES + 8;
  for (let kept = 0; kept < frameBytes; kept += 5) {
    using folder = new TempFolder();
    const [segment] = await fill(folder.join("j"), 3, 8);
    if (kept % 2) flip(segment, 2 * frameBytes + kept);
    else truncateSync(segment, 2 * frameBytes + kept);
    assert.deepEqual(await marksFrom(folder.join("j"), 0), [1, 2]);
  }
});

Deno.test("damage to a frame that had been durable is told from a torn tail", async () => {
  using folder = new TempFolder();
  const [segment] = await fill(folder.join("j"), 3, 8);
  flip(segment, JOURNAL_HEADER_BYTES + 3);
  await assert.rejects(marksFrom(folder.join("j"), 0), JournalDamaged);
});

Deno.test("a torn checkpoint leaves the one before it", async () => {
  using folder = new TempFolder();
  const path = folder.join("checkpoint");
  const file = await CheckpointFile.open(path);
  await file.save({ offset: 1 });
  await file.save({ offset: 2 });
  await file.close();
  const offset = async (): Promise<number> => {
    const again = await CheckpointFile.open(path);
    await again.close();
    return again.value.offset;
  };
  assert.equal(await offset(), 2);
  flip(path, 20);
  assert.equal(await offset(), 1);
});
