import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readdirSync, readFileSync } from "node:fs";
import { findWriters } from "../../src/native/holders.ts";
import type { QueueReader } from "../../src/queue/change_queue.ts";
import { openRig, readAll } from "../queue/rig.ts";
import { mustRun, Process, rootTest, TempFolder, waitFor } from "../support/mod.ts";
import { protect, shell } from "./protected.ts";

const TYPES = [
  "",
  "write",
  "truncate",
  "punch",
  "create",
  "link",
  "rename",
  "remove",
  "meta",
  "task",
  "recheck",
];
const FLAGS = ["folder", "exchange", "linked"];

/** Takes what a reader holds, as one line and one time a record. */
async function take(
  reader: QueueReader,
  head: number,
  root: string,
): Promise<{ line: string; time: bigint }[]> {
  const bytes = Buffer.from(await readAll(reader));
  reader.release(head);
  const records = [];
  for (let at = 0; at < bytes.length; at += bytes.readUInt32LE(at)) {
    const type = TYPES[bytes[at + 4]];
    const pathEnd = at + 32 + bytes.readUInt16LE(at + 6);
    const body = bytes.subarray(pathEnd, at + bytes.readUInt32LE(at));
    const words = [
      type,
      bytes.toString("latin1", at + 32, pathEnd),
      ["write", "truncate", "punch"].includes(type) && String(bytes.readBigUInt64LE(at + 8)),
      ["create", "meta"].includes(type) ? body.readUInt32LE().toString(8) : body.toString("latin1", 0, 200),
      ...FLAGS.filter((_, bit) => bytes[at + 5] >> bit & 1),
    ];
    records.push({
      line: words.filter(Boolean).join(" ").replaceAll(`${root}/`, ""),
      time: bytes.readBigInt64LE(at + 24),
    });
  }
  return records;
}

rootTest("each change is logged once, under the name that it has at that moment", async (t) => {
  using folder = new TempFolder();
  const data = folder.mkdir("data");
  await shell(data, "mkdir -p far/away; echo >twin; ln twin far/away/twin; echo >outer; ln outer ../outside");
  await using rig = await openRig(folder.join("state"));
  await using _ = await protect(folder.join("state"), data);
  const reader = await rig.started(1);
  const cases: [string, string[], string?][] = [
    ["umask 022; printf abc >a; printf d >>a", ["create a 100644", "write a 0 abc", "write a 3 d"], "a"],
    [": >a", ["truncate a 0"], "a"],
    ["cat a; : >>a; touch -a a; ! mkdir a", []],
    ["fallocate -l 8192 a; fallocate -p -o 1 -l 2 a", ["truncate a 8192", "punch a 1"], "a"],
    ["chmod 600 a; setfattr -n user.x a; touch -d @5 a", Array(3).fill("meta a 100600"), "a"],
    ["mkdir -m 700 d; mv a d/", ["create d 40700", "rename a d/a"], "."],
    ["exec 3<>d/a; mv d e; printf x >&3", ["rename d e folder", "write e/a 0 x"], "e/a"],
    ["ln e/a b; printf y >>b", ["link b e/a", "write e/a 8192 y linked"], "b"],
    ["exec 3<>b; rm e/a; printf z >&3; rm b; printf gone >&3", [
      "remove e/a linked",
      "write b 0 z",
      "remove b",
    ], "."],
    ["exec 3<>twin; rm twin; printf t >&3", ["remove twin linked", "write far/away/twin 0 t"]],
    ["exec 3<>outer; rm outer; printf o >&3", ["remove outer linked"]],
    ["rmdir e; ln -s x l", ["remove e folder", "create l 120777"], "."],
  ];
  for (const [script, expected, timed] of cases) {
    await t.step(script, async () => {
      await shell(data, script);
      const records = await take(reader, await rig.queue.fence(), data);
      assert.deepEqual(records.map(({ line }) => line), expected);
      if (timed) {
        assert.equal(records.at(-1)!.time, BigInt((await shell(data, `date -r ${timed} +%s%N`)).trim()));
      }
    });
  }
});

rootTest("two protected folders share one order, and each shows at once", async () => {
  using folder = new TempFolder();
  const state = folder.join("state");
  await using rig = await openRig(state);
  const reader = await rig.started(1);
  let changes = 0;
  rig.queue.onProtectionsChange(() => changes++);
  folder.write("a/n", "");
  folder.write("b/n", "");
  await using _a = await protect(state, folder.join("a"));
  {
    await using _b = await protect(state, folder.join("b"));
    assert.deepEqual(rig.queue.protections().map(({ path }) => path), [folder.join("a"), folder.join("b")]);
    assert.deepEqual(readdirSync(rig.queue.protections()[0].backingPath), ["n"]);
    await shell(folder.path, "for i in {0..99}; do printf x >>a/n; printf y >>b/n; done");
  }
  assert.equal(rig.queue.protections().length, 1);
  const expected = Array.from({ length: 100 }, (_, i) => [`write a/n ${i} x`, `write b/n ${i} y`]).flat();
  assert.deepEqual((await take(reader, rig.queue.head(), folder.path)).map(({ line }) => line), expected);
  assert.equal(changes, 3);
});

rootTest("a flush brings in what was written through a mapping", async () => {
  using folder = new TempFolder();
  const source = `#include <fcntl.h>\n#include <stdio.h>\n#include <sys/mman.h>\n#include <unistd.h>
    int main(int count, char **paths) {
      for (int i = 1; i < count; i++) {
        int file = open(paths[i], O_RDWR);
        char *byte = mmap(0, 1, PROT_WRITE, MAP_SHARED, file, 0);
        close(file);
        *byte = 'm';
      }
      puts("written"), fflush(stdout), pause();
    }`;
  await mustRun(["cc", folder.write("map.c", source), "-o", folder.join("map")]);
  // More names than one answer of the capture process holds.
  const files = Array.from({ length: 200 }, (_, i) => folder.write(`data/${"n".repeat(200)}${i}`, "-"));
  await using rig = await openRig(folder.join("state"));
  await using _ = await protect(folder.join("state"), folder.join("data"));
  const reader = await rig.started(1);
  await using mapper = new Process([folder.join("map"), ...files]);
  await waitFor(() => mapper.stdout);
  const records = await take(reader, await rig.queue.flush(), folder.path);
  assert.equal(records.filter(({ line }) => line.endsWith(" 0 m")).length, files.length);
  assert.equal(readFileSync(`${rig.queue.protections()[0].backingPath}/${"n".repeat(200)}0`, "utf8"), "m");
  const writers = await findWriters(files[199]);
  assert.deepEqual(writers, [{ path: files[199], pid: mapper.pid, command: "map", use: "mapped" }]);
});
