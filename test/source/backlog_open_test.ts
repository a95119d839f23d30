import assert from "node:assert/strict";
import { Backlog, RECHECK } from "../../src/source/backlog.ts";

Deno.test("a folder that is being walked stays deep when a shallow change to it is waiting", () => {
  const backlog = new Backlog(["/set"], () => {}, () => {});
  backlog.add("/set/new", RECHECK);
  backlog.take(10, new Set());
  backlog.add("/set/new", {});
  const { level, deep } = backlog.open().get("/set/new")!;
  assert.deepEqual({ level, deep }, RECHECK);
});
