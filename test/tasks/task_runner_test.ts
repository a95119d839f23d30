import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { TASK_EVENTS } from "../../src/tasks/events.ts";
import type { Task } from "../../src/tasks/task.ts";
import { taskRunner } from "../../src/tasks/task_runner.ts";
import { recordedEvents } from "../support/fakes.ts";
import { TempFolder, waitFor } from "../support/mod.ts";

function runner(enabled = 1) {
  const events = recordedEvents();
  return { events, run: taskRunner({ settings: { get: () => enabled }, events }) };
}

const task = (more: Partial<Task>): Task => ({ job: "job", timeoutMs: null, interact: false, ...more });
const sh = (script: string, ...args: string[]) => ({ path: "/bin/sh", args: ["-c", script, ...args] });

Deno.test("arguments reach the program as they are, and its output and status are logged", async () => {
  const { events, run } = runner();
  await run(task({ onExecute: { path: "/bin/echo", args: ["$HOME;", "*", "\x1b[2J"] } }), "onExecute");
  await run(task({ onReceive: sh('printf "$SM_TASK_JOB $SM_TASK_POINT" >&2; exit 3') }), "onReceive");
  assert.deepEqual(events.messages(TASK_EVENTS.output.id), [
    'Task "job" ONEXECUTE: $HOME; *  [2J',
    'Task "job" ONRECEIVE: job ONRECEIVE',
  ]);
  assert.deepEqual(events.messages(TASK_EVENTS.failed.id), ['Task "job" ONRECEIVE failed with status 3']);
});

Deno.test("a flood of output is read to its end, and only its start is logged", async () => {
  const { events, run } = runner();
  await run(task({ onExecute: sh("head -c 500000 /dev/zero | tr '\\0' x; echo; seq 50000") }), "onExecute");
  await waitFor(() => events.log.some(({ message }) => message.includes("50300 more lines")));
  assert.equal(events.messages(TASK_EVENTS.output.id).length, 201);
  assert.ok(events.log.every(({ message }) => message.length < 1100));
});

Deno.test("with tasks off or the program missing, the log says so and the stream goes on", async () => {
  using folder = new TempFolder();
  const off = runner(0), on = runner();
  await off.run(task({ onExecute: { path: "/bin/touch", args: [folder.join("ran")] } }), "onExecute");
  assert.ok(!existsSync(folder.join("ran")));
  assert.match(off.events.messages(TASK_EVENTS.refused.id)[0], /SET EnableTaskCmdProcessing=1/);
  await on.run(task({ onExecute: { path: folder.join("missing"), args: [] } }), "onExecute");
  assert.match(on.events.messages(TASK_EVENTS.failed.id)[0], /cannot start ".*missing"/);
});

Deno.test("a timeout or a closed connection ends the wait, but not the program", async () => {
  for (const timeoutMs of [0, 50, null]) {
    using folder = new TempFolder();
    const { events, run } = runner();
    const closed = new AbortController();
    const onExecute = sh('until [ -e "$0" ]; do sleep 0.02; done', folder.join("go"));
    const waiting = run(task({ onExecute, timeoutMs }), "onExecute", closed.signal);
    if (timeoutMs === null) closed.abort();
    await waiting;
    assert.equal(events.messages(TASK_EVENTS.overtaken.id).length, timeoutMs === 0 ? 0 : 1);
    folder.write("go", "");
    await waitFor(() => events.messages(TASK_EVENTS.succeeded.id).length === 1);
  }
});

Deno.test("ONQUEUE runs once the task has its place and before it is sent, or not at all", async () => {
  using folder = new TempFolder();
  const { run } = runner();
  const log = folder.join("log");
  const both = task({
    onQueue: sh('sleep 0.1; echo queue >>"$0"', log),
    onTransmit: sh('echo transmit >>"$0"', log),
  });
  await assert.rejects(run.queue(both, () => Promise.reject(new Error("no room"))), /no room/);
  assert.ok(!existsSync(log));
  await run.queue(both, (placed) => run(placed, "onTransmit"));
  assert.equal(readFileSync(log, "utf8"), "queue\ntransmit\n");
});
