import assert from "node:assert/strict";
import { appendFileSync, chmodSync, existsSync, readFileSync, renameSync, rmSync } from "node:fs";
import { assertTreesEqual, mustRun, rootTest, waitFor } from "../support/mod.ts";
import { type Link, Site } from "../support/site.ts";

const ENABLE = "SET EnableTaskCmdProcessing=1 localhost; SET EnableTaskCmdProcessing=1 $target";

function script(site: Site, name: string, body: string) {
  chmodSync(site.folder.write(name, `#!/bin/sh\n${body}\n`), 0o755);
  return `"${site.folder.join(name)}"`;
}

Deno.test("QUEUETASK", async (t) => {
  await using site = await Site.start();
  const { folder } = site, link = site.link();
  const note = script(site, "note", `echo "$SM_TASK_POINT $PPID $#" >>${folder.join("log")}; echo "said $1"`);
  const notes = () =>
    existsSync(folder.join("log")) ? readFileSync(folder.join("log"), "utf8").trim().split("\n") : [];

  await t.step("it is refused up front, with the way out, and nothing runs", async () => {
    const refused = (points: string) => link.refused(`QUEUETASK job TO $target ${points}`);
    assert.match(await refused(`ONQUEUE = ${note}`), /no connection.*CONNECT/);
    await (await link.connect()).settle();
    assert.match(await refused(`ONQUEUE = ${note}`), /off on the source.*EnableTaskCmdProcessing=1/);
    await link.dtcl("SET EnableTaskCmdProcessing=1 localhost");
    assert.match(await refused(`ONQUEUE = ${note} ONEXECUTE = ${note}`), /off on 127.0.0.1/);
    assert.match(
      await refused(`ONQUEUE = ${note} ONTRANSMIT = "/no/such"`),
      /ONTRANSMIT cannot run "\/no\/such"/,
    );
    assert.match(await refused(""), /needs ONQUEUE/);
    assert.deepEqual(notes(), []);
  });

  await t.step("a target with tasks off refuses one that reaches it, and replication goes on", async () => {
    const task = { job: "api", onExecute: { path: folder.join("note"), args: [] } };
    assert.equal(
      (await link.source.api("POST", `/v1/targets/${link.target.address}/tasks`, task)).status,
      202,
    );
    folder.write("data/after", "the task");
    await link.settle();
    assert.match(link.target.process.stderr, /"api" ONEXECUTE was not run/);
    assert.deepEqual(notes(), []);
  });

  await t.step("each point runs once, on its machine, when the task gets that far", async () => {
    const [source, target] = site.servers.map(({ process }) => process.pid);
    await link.dtcl(`${ENABLE}; PAUSETARGET $target; TRANSMISSION STOP $target
      qtask four TO $target onq = ${note} "a;b  $HOME" ontrans = ${note} onrec = ${note} onexec = ${note} INTERACT`);
    assert.deepEqual(notes(), [`ONQUEUE ${source} 2`]);
    assert.match(link.source.process.stdout, /^said a;b$/m);
    await link.dtcl("TRANSMISSION START $target");
    await waitFor(() => notes().length >= 3);
    await link.refused("WAITONSYNC $id TIMEOUT 1");
    assert.deepEqual(notes().slice(1), [`ONTRANSMIT ${source} 0`, `ONRECEIVE ${target} 0`]);
    await link.settle("RESUMETARGET $target");
    assert.deepEqual(notes().slice(3), [`ONEXECUTE ${target} 0`]);
  });

  await t.step("after TIMEOUT the data goes on, and the program too", async () => {
    const wait = script(
      site,
      "wait",
      `until [ -e ${folder.join("go")} ] || [ ! -e "$0" ]; do sleep 0.05; done`,
    );
    await link.dtcl(`QUEUETASK slow TO $target ONEXECUTE = ${wait} TIMEOUT = 1`);
    folder.write("data/overtakes", "the task");
    await link.settle();
    folder.write("go", "");
    await waitFor(() =>
      /"slow" ONEXECUTE is still running.*"slow" ONEXECUTE ended/s.test(link.target.process.stderr)
    );
  });

  await t.step("of several connections, it takes the one that is chosen", async () => {
    const other = await site.link("other", "other_replica").connect();
    const task = "QUEUETASK job TO $target ONQUEUE = /bin/true";
    assert.match(await link.refused(task), /Several connections.*REPSET USE/);
    await link.dtcl(`${task} CONID $id; REPSET USE ${other.repset}; ${task}`);
    const path = `/v1/targets/${link.target.address}/tasks`;
    const failing = { job: "job", onQueue: { path: "false", args: [] }, repset: other.repset };
    assert.deepEqual((await link.source.api("POST", path, failing)).body, {
      connection: other.id,
      problem: 'Task "job" ONQUEUE failed with status 1',
    });
  });

  await t.step("a program that the server is waiting for does not hold up its shutdown", async () => {
    const onQueue = { path: "/bin/sh", args: ["-c", 'while [ -d "$0" ]; do sleep 0.1; done', folder.path] };
    const task = { job: "endless", onQueue, connection: link.id };
    const reply = link.source.api("POST", `/v1/targets/${link.target.address}/tasks`, task);
    await waitFor(() => link.source.process.stderr.includes('"endless" ONQUEUE started'));
    const { code, stderr } = await link.source.stop();
    assert.deepEqual([code, (await reply).status], [0, 202]);
    assert.match(stderr, /"endless" ONQUEUE is still running as process/);
  });
});

/** Changes the set on both sides of several tasks, each of which copies the replica. */
async function assertTasksSeeTheirMoment(site: Site, link: Link, hold: string) {
  const { folder } = site;
  const copy = script(site, "copy", 'sleep 0.2; cp -a "$1" "$2"');
  const change = (round: number) => {
    for (let n = 0; n < 30; n++) folder.write(`data/${round}/${n}`, `${round}`.repeat(n * 999));
    appendFileSync(folder.join("data/ledger"), `round ${round}\n`);
    folder.write("data/current", `${round}`);
    if (round > 0) renameSync(folder.join(`data/${round - 1}`), folder.join(`data/old${round}`));
    if (round > 1) rmSync(folder.join(`data/old${round - 1}`), { recursive: true });
  };
  await link.settle(ENABLE);
  await link.dtcl(hold);
  for (const round of [0, 1, 2]) {
    change(round);
    await mustRun(["cp", "-a", link.from, folder.join(`expected${round}`)]);
    const onExecute = { path: JSON.parse(copy), args: [link.to, folder.join(`seen${round}`)] };
    const reply = await link.source.api("POST", `/v1/targets/${link.target.address}/tasks`, {
      job: "copy",
      onExecute,
    });
    assert.equal(reply.status, 202, reply.text);
  }
  change(3);
  await link.settle("TRANSMISSION START $target");
  for (const round of [0, 1, 2]) {
    await assertTreesEqual(folder.join(`expected${round}`), folder.join(`seen${round}`));
  }
}

Deno.test("under watch capture, ONEXECUTE sees every earlier write and no later one", async () => {
  for (const hold of ["", "TRANSMISSION STOP $target"]) {
    await using site = await Site.start();
    await assertTasksSeeTheirMoment(site, await site.link().connect(), hold);
  }
});

rootTest("under ordered capture, ONEXECUTE sees every earlier write and no later one", async () => {
  await using site = await Site.start();
  await using undo = new AsyncDisposableStack();
  const link = site.link();
  const sm = async (action: string) => {
    const { code, stderr } = await link.source.sm([action, link.from]);
    assert.equal(code, 0, stderr);
  };
  await sm("protect");
  undo.defer(() => sm("unprotect"));
  assert.equal((await (await link.connect()).status()).capture, "ordered");
  await assertTasksSeeTheirMoment(site, link, "TRANSMISSION STOP $target");
});
