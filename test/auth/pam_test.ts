import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { mustRun, Pair, rootTest, TempFolder, TestServer } from "../support/mod.ts";
import { PASSWORD, privateAccounts } from "../support/private_accounts.ts";

rootTest("PAM and the groups decide who gets which access", async () => {
  using folder = new TempFolder();
  await using server = await TestServer.start({ prefix: await privateAccounts(folder) });
  // Each refusal comes from a loopback address of its own, so that the delays do not add up.
  let refusals = 0;
  const accessOf = async (user: string, password = PASSWORD) => {
    const header = `authorization: Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;
    const from = ["--interface", `127.0.0.${++refusals}`, "--noproxy", "*"];
    const reply = JSON.parse(
      await mustRun(["curl", "-sk", ...from, "-H", header, `https://${server.address}/v1/server`]),
    );
    return reply.access ?? `${reply.status} ${reply.detail}`;
  };
  for (const user of ["root", "admin", "primary", "both"]) assert.equal(await accessOf(user), "full", user);
  assert.equal(await accessOf("watcher"), "monitor");
  assert.match(await accessOf("outsider"), /^403 .*dtadmin/);
  assert.match(await accessOf("expired"), /^401 .*expired/);
  const wrong = [["admin", "guess"], ["admin", `${PASSWORD}\0x`], ["root\0x"], ["stranger"], ["locked"], [
    "blank",
    "",
  ]];
  for (const answer of await Promise.all(wrong.map(([user, password]) => accessOf(user, password)))) {
    assert.match(answer, /^401 Wrong user name or password/);
  }
  folder.write("pam.d/sm", "auth required pam_unix.so\naccount required pam_deny.so\n");
  assert.match(await accessOf("admin"), /^401 .*barred/);

  const log = readFileSync(`${server.stateDir}/logs/dtlog1.dtl`, "utf8");
  assert.match(log, /1201 warning .* user "admin": wrong password/);
  assert.doesNotMatch(log + server.process.stderr, /ss word|guess|stranger/);
});

rootTest("LOGIN with a password gives the account's level, and is enough to connect", async () => {
  await using pair = await Pair.start(async ({ folder }) => ({
    target: { prefix: await privateAccounts(folder) },
  }));
  const login = (user: string) => `LOGIN ${pair.target.address} ${user} "${PASSWORD}";`;
  const { stdout } = await pair.source.dtcl(["root", "admin", "watcher"].map(login).join(" "));
  assert.deepEqual(stdout.match(/DT_\w+/g), ["DT_FULL_ACCESS", "DT_FULL_ACCESS", "DT_MONITOR_ACCESS"]);
  await pair.sh("echo hello > file");
  await pair.source.dtcl(`${login("admin")} SOURCE localhost; ${pair.connection()}`);
  await pair.assertSynced();
});
