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
  folder.write("data/precious", "renamed by mistake");
  await mustRun(["cp", "-a", link.from, folder.join("before")]);
  await link.dtcl(`REPSET CREATE ${link.repset}; REPSET RULE ADD "${link.from}"; REPSET SAVE`);
  const variables = { folder: link.from, copies: folder.join("copies"), seconds: "1", turns: "1000" };
  await using script = await start("rotate.dtcl", link, variables);
  // The script is frozen within some turn after the first. Each turn's connection has its number as ID.
  link.id = await waitFor(async () => {
    assert.ok(script.running, script.stderr);
    const turn = script.stdout.match(/^Turn /gm)?.length ?? 0;
    if (turn < 2) return false;
    script.signal("SIGSTOP");
    if ((await link.source.api("GET", `/v1/connections/${turn}`)).status === 200) return turn;
    script.signal("SIGCONT");
  });
  await Deno.rename(folder.join("data/precious"), folder.join("data/ruined"));
  await link.dtcl("WAITONSYNC $id");
  const [live, resting] = link.id % 2 ? ["odd", "even"] : ["even", "odd"];
  await assertTreesEqual(folder.join("before"), folder.join("copies", resting));
  await assertTreesEqual(link.from, folder.join("copies", live));
});
