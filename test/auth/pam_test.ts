import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { mustRun, rootTest, TempFolder, TestServer } from "../support/mod.ts";

const PASSWORD = "pä:ss word";

/** A command prefix under which only these accounts exist. The machine's own files are never written. */
async function privateAccounts(folder: TempFolder): Promise<string[]> {
  const hash = (await mustRun(["openssl", "passwd", "-6", "-stdin"], { stdin: PASSWORD })).trim();
  const users = ["root", "admin", "primary", "watcher", "both", "outsider", "expired", "locked", "blank"];
  const hashOf = (user: string) => user === "blank" ? "" : user === "locked" ? `!${hash}` : hash;
  const files = {
    passwd: users.map((user, i) =>
      `${user}:x:${i && 5000 + i}:${user === "primary" ? 900 : i && 100}::/:/bin/sh`
    ),
    shadow: users.map((user) => `${user}:${hashOf(user)}:19000:::::${user === "expired" ? 1 : ""}:`),
    group: [
      "root:x:0:",
      "users:x:100:",
      "dtadmin:x:900:admin,both,expired,locked,blank",
      "dtmon:x:901:watcher,both",
    ],
    "pam.d/sm": ["auth required pam_unix.so nullok", "account required pam_unix.so"],
    "pam.d/other": ["auth required pam_deny.so"],
  };
  for (const [name, lines] of Object.entries(files)) folder.write(name, `${lines.join("\n")}\n`);
  const script =
    'for name in passwd shadow group pam.d; do mount --bind "$0/$name" "/etc/$name"; done; exec "$@"';
  return ["unshare", "--mount", "--propagation", "private", "sh", "-ec", script, folder.path];
}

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
