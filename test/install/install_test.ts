import assert from "node:assert/strict";
import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { CHECKOUT, mustRun, ordinaryUser, rootTest, run, SM, TempFolder } from "../support/mod.ts";
import { PrivateSystem } from "./private_system.ts";

const INSTALL = `${CHECKOUT}/install.sh`;
const UNITS = ["/etc/systemd/system/sm.service", "/etc/systemd/system/sm-protect.service"];

async function succeed(system: PrivateSystem, ...command: string[]) {
  const result = await system.run(command);
  assert.equal(result.code, 0, result.stderr);
  return result;
}

const filesUnder = (folder: string) => mustRun(["find", folder, "!", "-type", "d"]);

rootTest("root's install is complete, passes systemd's check, upgrades and uninstalls", async () => {
  using folder = new TempFolder();
  await using system = await PrivateSystem.start(folder);
  const prefix = folder.join("the 100% prefix");
  await succeed(system, "mkdir", "-p", "/run/systemd/system");
  const first = await succeed(system, INSTALL, "--prefix", prefix, "--binary", SM);
  assert.equal(first.stdout, "");
  assert.match(first.stderr, /systemctl enable --now sm/);
  assert.equal(system.read("/etc/group")!.match(/^dt(admin|mon):/gm)?.length, 2);
  assert.match(system.read("/etc/pam.d/sm")!, /^@include common-account$/m);
  assert.match(await mustRun([`${prefix}/bin/dtcl`, "--help"]), /^Usage: sm dtcl/);
  assert.match(readFileSync(`${prefix}/share/doc/sm/copyright`, "utf8"), /Deno[^]*zod[^]*libfuse3[^]*LESSER/);

  // With the default target, so that an ordering cycle at boot would show.
  await succeed(
    system,
    "sh",
    "-ec",
    `cd /etc/systemd/system; mkdir -p sysinit.target.wants multi-user.target.wants
    ln -sf ../sm-protect.service sysinit.target.wants; ln -sf ../sm.service multi-user.target.wants`,
  );
  const verify = await system.run(["systemd-analyze", "verify", ...UNITS], {
    env: { MANPATH: `${prefix}/share/man` },
  });
  assert.equal(verify.code, 0, verify.stderr + verify.stdout);
  assert.doesNotMatch(verify.stderr + verify.stdout, /\bsm(-protect)?\.service/);
  for (const unit of UNITS) assert.match(system.read(unit)!, /^KillMode=process$/m);

  await succeed(system, "sh", "-c", "touch /run/active; : >/run/systemctl.log");
  await succeed(system, INSTALL, `--prefix=${prefix}`, `--binary=${prefix}/bin/sm`);
  assert.match(system.read("/run/systemctl.log")!, /^restart sm.service$/m);
  assert.doesNotMatch(system.read("/run/systemctl.log")!, /(restart|stop) sm-protect/);

  await succeed(system, INSTALL, "uninstall", "--prefix", prefix);
  assert.equal(await filesUnder(prefix), "");
  for (const path of [...UNITS, "/etc/pam.d/sm"]) assert.equal(system.read(path), undefined);
  assert.doesNotMatch(system.read("/etc/group")!, /^dt(admin|mon):/m);
});

rootTest("an administrator's own PAM file and group members outlast install and uninstall", async () => {
  using folder = new TempFolder();
  await using system = await PrivateSystem.start(folder);
  await succeed(system, "sh", "-ec", "echo '# mine' >/etc/pam.d/sm; /usr/sbin/groupadd --users daemon dtmon");
  const { stderr } = await succeed(system, INSTALL, "--prefix", "relative", "--binary", SM);
  assert.match(stderr, /Kept your own \/etc\/pam.d\/sm\nSkipped the units/);
  assert.equal(system.read("/run/systemctl.log"), undefined);
  assert(existsSync(folder.join("relative/bin/sm")));
  await succeed(system, INSTALL, "uninstall", "--prefix", "relative");
  assert.equal(system.read("/etc/pam.d/sm"), "# mine\n");
  assert.match(system.read("/etc/group")!, /^dtmon:.*:daemon$/m);
});

Deno.test("an ordinary user installs with install.sh and the binary alone, and keeps data", async () => {
  using folder = new TempFolder();
  const user = ordinaryUser(folder);
  const script = folder.join("install.sh");
  copyFileSync(INSTALL, script);
  const { code, stderr } = await run(["bash", script, "--binary", user.binary ?? SM], user);
  assert.equal(code, 0, stderr);
  assert.match(stderr, /Skipped the groups, the PAM file and the systemd units/);
  await mustRun([`${user.home}/.local/bin/sm`, "token", "create", "kept"], user);
  await mustRun(["bash", script, "uninstall"], user);
  assert.equal(
    await filesUnder(`${user.home}/.local/bin`) + await filesUnder(`${user.home}/.local/share`),
    "",
  );
  assert.match(await mustRun([user.binary ?? SM, "token", "list"], user), /kept/);
});

Deno.test("bad arguments get one line and install nothing", async () => {
  using folder = new TempFolder();
  const prefix = ["--prefix", folder.join("prefix")];
  const cases: [string[], number, RegExp][] = [
    [["--prefix"], 2, /--prefix needs a value/],
    [[...prefix, "bulid"], 2, /Unknown argument "bulid"/],
    [[...prefix, "--binary", folder.join("absent")], 1, /There is no file/],
    [[...prefix, "--binary", folder.write("text", "")], 1, /not executable/],
    [[...prefix, "--binary", "/bin/true"], 1, /is not an sm/],
    [["--prefix", "/proc/none", "--binary", SM], 1, /Cannot write to/],
    [["test", folder.path], 2, /There is no test in/],
  ];
  for (const [args, code, message] of cases) {
    const result = await run([INSTALL, ...args]);
    assert.equal(result.code, code, result.stderr);
    assert.match(result.stderr, message);
    assert.match(result.stderr, /^install.sh: .*\n$/);
  }
  assert(!existsSync(folder.join("prefix")));
});
