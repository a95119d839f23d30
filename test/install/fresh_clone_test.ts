import assert from "node:assert/strict";
import { rmSync, statSync } from "node:fs";
import { assertTreesEqual, CHECKOUT, mustRun, rootTest, run, TempFolder } from "../support/mod.ts";
import { PrivateSystem } from "./private_system.ts";

rootTest("a fresh clone mirrors a folder, and what it installs works without it", async () => {
  using folder = new TempFolder();
  const clone = folder.join("a clone");
  const install = `${clone}/install.sh`;
  await mustRun(["git", "clone", "--quiet", `file://${CHECKOUT}`, clone]);
  await mustRun(["cp", "-a", "/usr/include/linux", folder.join("source")]);
  const options = { cwd: folder.path, env: { SM_STATE_DIR: folder.join("state") }, timeoutMs: 600_000 };
  await mustRun([install, "run", "mirror", "source", "first", "--once"], options);
  await assertTreesEqual(folder.join("source"), folder.join("first"));

  const builtAt = statSync(`${clone}/sm`).mtimeMs;
  assert.deepEqual(await run([install, "build"]), { code: 0, stdout: "", stderr: "" });
  assert.equal(statSync(`${clone}/sm`).mtimeMs, builtAt);
  assert.equal(await mustRun(["git", "-C", clone, "status", "--porcelain"]), "");

  await using system = await PrivateSystem.start(folder);
  const installed = await system.run([install, "--prefix", "prefix"]);
  assert.equal(installed.code, 0, installed.stderr);
  rmSync(clone, { recursive: true });

  // No variable, no cache from before, and a network of only loopback.
  const alone = 'ip link set lo up && mount -t tmpfs -o mode=755 tmpfs /var/cache && exec env -i PATH= "$@"';
  const mirror = ["prefix/bin/sm", "mirror", "source", "second", "--once", "--state-dir", "state2"];
  await mustRun(["unshare", "--net", "--mount", "sh", "-c", alone, "-", ...mirror], { cwd: folder.path });
  await assertTreesEqual(folder.join("source"), folder.join("second"));
});
