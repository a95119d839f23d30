import assert from "node:assert/strict";
import { appendFileSync, readdirSync, readFileSync, statSync } from "node:fs";
import { appendSamples, readSamples } from "../../src/stats/sts_file.ts";
import { TempFolder } from "../support/mod.ts";
import { sampleAt } from "./samples.ts";

async function read(path: string) {
  const damaged: number[] = [];
  return { samples: await Array.fromAsync(await readSamples(path, (line) => damaged.push(line))), damaged };
}

Deno.test("a line that a crash cut short costs no other sample", async () => {
  using folder = new TempFolder();
  const path = folder.join("a.sts");
  await appendSamples(path, [sampleAt(0, { repset: "two\nlines" })]);
  appendFileSync(path, '{"time":"20');
  await appendSamples(path, [sampleAt(1)]);
  assert.deepEqual(await read(path), {
    samples: [sampleAt(0, { repset: "two\nlines" }), sampleAt(1)],
    damaged: [3],
  });
});

Deno.test("a file that has been through Windows reads like a clean one", async () => {
  using folder = new TempFolder();
  await appendSamples(folder.join("a.sts"), [sampleAt(0), sampleAt(1)]);
  const saved = folder.write(
    "b.sts",
    `\uFEFF${readFileSync(folder.join("a.sts"), "utf8").replaceAll("\n", "\r\n")}\r\n`,
  );
  assert.deepEqual(await read(saved), await read(folder.join("a.sts")));
});

Deno.test("a full file keeps its newest samples and stays within its size", async () => {
  using folder = new TempFolder();
  const path = folder.join("a.sts");
  for (let n = 0; n < 40; n++) {
    await appendSamples(path, [sampleAt(n)], 4096);
    assert.ok(statSync(path).size <= 4096);
  }
  const { samples, damaged } = await read(path);
  assert.ok(samples.length >= 6);
  assert.deepEqual(samples, samples.map((_, n) => sampleAt(40 - samples.length + n)));
  assert.deepEqual([damaged, readdirSync(folder.path)], [[], ["a.sts"]]);

  await appendSamples(path, [sampleAt(40)], 1);
  assert.deepEqual((await read(path)).samples, [sampleAt(40)]);
});

Deno.test("someone else's file and a newer format are refused untouched", async () => {
  using folder = new TempFolder();
  const cases = [
    ["my notes\n", /is not a statistics file/],
    ['{"format":"sm-statistics","version":2}\n', /has format 2.*Upgrade/],
  ] as const;
  for (const [content, message] of cases) {
    const path = folder.write("file", content);
    await assert.rejects(appendSamples(path, [sampleAt(0)], 1), message);
    await assert.rejects(read(path), message);
    assert.equal(readFileSync(path, "utf8"), content);
  }
});
