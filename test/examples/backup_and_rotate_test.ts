import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { assertTreesEqual, CHECKOUT, mustRun, startSm, waitFor } from "../support/mod.ts";
import { type Link, Site } from "../support/site.ts";

const example = (name: string) => join(CHECKOUT, "docs/examples", name);

async function start(name: string, { source, target, repset }: Link, variables: Record<string, string>) {
  const args = Object.entries({ target: target.address, repset, ...variables })
    .flatMap(([variable, value]) => ["--var", `${variable}=${value}`]);
  const env = { SM_STATE_DIR: source.stateDir, SM_TOKEN: await target.token() };
  return startSm(["dtcl", example(name), ...args], { env });
}

Deno.test("the backup example leaves an archive of the source on the target", async () => {
  await using site = await Site.start();
  const { folder } = site, link = await site.link().connect();
  await link.settle("SET EnableTaskCmdProcessing=1 $target");
  folder.write("data/accounts/ledger", "written just before the backup");
  const backups = folder.join("backups");
  await using script = await start("backup.dtcl", link, {
    script: example("backup.sh"),
    replica: link.to,
    backups,
  });
  assert.equal((await script.wait()).code, 0, script.stderr);
  const [archive] = readdirSync(backups);
  assert.match(archive, /^nightly-.*\.tar\.gz$/);
  await mustRun(["tar", "-xpf", join(backups, archive), "-C", folder.mkdir("unpacked")]);
  await mustRun(["diff", "-r", link.from, folder.join("unpacked")]);
});

Deno.test("the rotation example keeps the earlier state in the copy that rests", async () => {
  await using site = await Site.start();
  const { folder } = site, link = site.link();
  folder.write("data/precious", "deleted by mistake in the second turn");
  await mustRun(["cp", "-a", link.from, folder.join("before")]);
  await link.dtcl(`REPSET CREATE ${link.repset}; REPSET RULE ADD "${link.from}"; REPSET SAVE`);
  const variables = { folder: link.from, copies: folder.join("copies"), seconds: "1", turns: "2" };
  await using script = await start("rotate.dtcl", link, variables);
  await waitFor(() => assert.ok(script.running, script.stderr) ?? script.stdout.includes("Turn 2"));
  script.signal("SIGSTOP");
  await Deno.rename(folder.join("data/precious"), folder.join("data/ruined"));
  script.signal("SIGCONT");
  assert.equal((await script.wait()).code, 0, script.stderr);
  await assertTreesEqual(folder.join("before"), folder.join("copies/odd"));
  await assertTreesEqual(link.from, folder.join("copies/even"));
});
