import assert from "node:assert/strict";
import { chownSync } from "node:fs";
import { dirname } from "node:path";
import { CHECKOUT, mustRun, ORDINARY_ID, rootTest, run, SM } from "../support/mod.ts";
import { OrderedPair } from "./ordered_pair.ts";
import { initCluster, pgCommand } from "./postgres.ts";

rootTest("the example protects a running PostgreSQL", async () => {
  await using pair = await OrderedPair.start();
  const { data, replica, source, target } = pair;
  const own = pair.folder.mkdir("postgres");
  chownSync(own, ORDINARY_ID.uid, ORDINARY_ID.gid);
  await initCluster(data);
  const control = (action: string) =>
    pgCommand("pg_ctl", action, "-D", data, "-l", `${own}/log`, "-o", `-h "" -k ${own}`);
  const quoted = (words: string[]) => words.map((word) => `'${word}'`).join(" ");
  pair.defer(async () => void await source.sm(["unprotect", "--shutdown"]));
  pair.defer(async () => void await run(control("stop")));
  await mustRun(control("start"));

  await mustRun(["sh", `${CHECKOUT}/docs/examples/protect_postgresql.sh`, data, target.address, replica], {
    env: {
      PATH: `${dirname(SM)}:${Deno.env.get("PATH")}`,
      SM_STATE_DIR: source.stateDir,
      TARGET_TOKEN: await target.token(),
      PG_STOP: quoted(control("stop")),
      PG_START: quoted(control("start")),
    },
  });
  const { capture, consistent } = await pair.status();
  assert.deepEqual({ capture, consistent }, { capture: "ordered", consistent: true });
  await mustRun(control("stop"));
  await pair.assertCaughtUp();
});
