import assert from "node:assert/strict";
import { linkSync, renameSync, rmSync } from "node:fs";
import { assertTreesEqual, Random, treeDifferences } from "../support/mod.ts";
import { Site } from "../support/site.ts";

Deno.test("three servers", async (t) => {
  await using site = await Site.start(3);
  const { folder } = site, random = new Random("topology");
  const fill = (name: string, bytes = 20_000) => {
    for (let n = 0; n < 20; n++) folder.write(`${name}/sub/${n}`, random.bytes(bytes));
  };

  await t.step("a slow or frozen target holds no other back, and catches up", async () => {
    fill("one", 500_000);
    const fast = site.link("one", "fast", 0, 1), slow = site.link("one", "slow", 0, 2);
    await slow.dtcl("LIMIT BANDWIDTH 10000, 1 TO $target");
    await fast.connect();
    await slow.dtcl(`CONNECT ${fast.repset} TO $target MAP "${slow.from}" TO "${slow.to}"`);
    slow.id = fast.id + 1;
    await fast.settle();
    assert.notDeepEqual(await treeDifferences(slow.from, slow.to), []);

    await slow.dtcl("LIMIT BANDWIDTH 0, 1 TO $target");
    slow.target.process.signal("SIGSTOP");
    fill("one", 500_000);
    await fast.settle().finally(() => slow.target.process.signal("SIGCONT"));
    await slow.settle();
  });

  await t.step("two sources share a target, and pausing one leaves the other running", async () => {
    fill("left");
    fill("right");
    const left = await site.link("left", "left_copy", 0, 2).connect();
    const right = await site.link("right", "right_copy", 1, 2).connect();
    await Promise.all([left.settle(), right.settle()]);
    await left.dtcl("PAUSETARGET $target");
    fill("left");
    fill("right");
    await right.settle();
    assert.notDeepEqual(await treeDifferences(left.from, left.to), []);
    await left.settle("RESUMETARGET $target");
  });

  await t.step("changes travel down a chain from A to B to C", async () => {
    fill("a");
    const first = await site.link("a", "b", 0, 1).connect();
    const second = await site.link("b", "c", 1, 2).connect();
    await first.settle();
    await second.settle();
    renameSync(folder.join("a/sub"), folder.join("a/moved"));
    rmSync(folder.join("a/moved/3"));
    linkSync(folder.join("a/moved/4"), folder.join("a/linked"));
    fill("a");
    await first.settle();
    await second.settle();
    await assertTreesEqual(first.from, second.to);
  });
});

Deno.test("a target given by its IPv6 address is mirrored to, and follows changes", async () => {
  await using site = await Site.start(2, { host: "::1" });
  site.folder.write("data/first", "mirrored");
  const link = await site.link().connect();
  await link.settle();
  site.folder.write("data/second", "replicated");
  await link.settle();
  assert.equal((await link.status()).target, `[::1]:${link.target.port}`);
});
