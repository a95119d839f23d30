import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { mustRun, rootTest, TempFolder } from "../support/mod.ts";
import { buildExercise } from "./exercise.ts";
import { mount, protect, shell } from "./protected.ts";

const AS_USER = "setpriv --reuid=54321 --regid=54322 --clear-groups";

const ACLS = `
  mkdir acl; setfacl -m u:54321:rwx,d:g:54329:rw,d:o::r acl
  ${AS_USER} sh -c 'umask 077; echo x >acl/file; mkdir acl/sub'
  echo secret >denied; setfacl -m u:54321:- denied; ${AS_USER} cat denied 2>&1 || true
  setfacl -b denied; ${AS_USER} cat denied
  touch sgid; chown 54321:0 sgid; chmod 2775 sgid; ${AS_USER} setfacl -m u:1:r sgid
  touch roots; chmod 6755 roots; ${AS_USER} perl -e 'chown -1, -1, "roots" or print "$!\\n"'
  touch anyones; chmod 6777 anyones; ${AS_USER} fallocate -l 1 anyones
  cp /bin/true capable; setfattr -n security.capability -v 0sAQAAAgAgAAAAAAAAAAAAAAAAAAA= capable; ./capable
  echo >>capable`;

const DESCRIBE = `
  find . -printf '%p %y %m %U %G %n %l\\n' | sort
  find . -type f -print0 | sort -z | xargs -0 cksum
  find . -print0 | sort -z | xargs -0 getfattr -h -d -m -`;

rootTest("a protected folder behaves as the file system beneath it", async () => {
  using folder = new TempFolder();
  const [plain, data] = [folder.mkdir("plain"), folder.mkdir("data")];
  const script = `${await buildExercise(folder)}; ${ACLS}; ${DESCRIBE}`;
  const expected = await shell(plain, script);
  const times = "find . -printf '%p %T@ %s %i\\n' | sort";
  let seen: string;
  {
    await using _ = await protect(folder.join("state"), data);
    assert.equal(await shell(data, script), expected);
    seen = await shell(data, times);
  }
  assert.equal(await shell(data, DESCRIBE), await shell(plain, DESCRIBE));
  assert.equal(await shell(data, times), seen);
});

rootTest("many files and folders take few descriptors", async () => {
  using folder = new TempFolder();
  const data = folder.mkdir("data");
  await using _disk = await mount("-t", "tmpfs", "sm-test", data);
  await shell(data, "mkdir -p {1..30}/{1..30} wide; touch {1..30}/{1..30}/{a,b} wide/{1..5000}");
  await using capture = await protect(folder.join("state"), data);
  assert.equal(await shell(data, "find . -type f -size 0 | wc -l"), "6800\n");
  await shell(data, "rmdir --ignore-fail-on-non-empty {1..30}/*");
  assert(readdirSync(`/proc/${capture.pid}/fd`).length < 300);
  assert.equal(await shell(data, "mv 1 moved; echo x >>moved/1/a; cat moved/1/a; rm -r ./*; ls"), "x\n");
});

rootTest("a folder that is nested very deep can still be used", async () => {
  using folder = new TempFolder();
  const data = folder.mkdir("data");
  await using _disk = await mount("-t", "tmpfs", "sm-test", data);
  const descend = (step: string) => `for (1..60000) { ${step} chdir "d" or die $! }`;
  await shell(data, `perl -e '${descend('mkdir "d";')}'`);
  await using _ = await protect(folder.join("state"), data);
  const others = `for (1..300) { mkdir "${data}/$_"; mkdir "${data}/$_/sub" or die $! }`;
  assert.equal(await shell(data, `perl -e '${descend("")} ${others} print mkdir "last"'`), "1");
});

rootTest("mounts beneath the folder show through, and the mount's restrictions hold", async () => {
  using folder = new TempFolder();
  const data = folder.mkdir("data");
  await using _outer = await mount("-t", "tmpfs", "-o", "noexec,size=1m", "sm-test", data);
  await using _inner = await mount("-t", "ramfs", "-o", "mode=755", "sm-test", folder.mkdir("data/inner"));
  await using _other = await mount("-t", "tmpfs", "sm-test", folder.mkdir("data/other"));
  await shell(data, "echo 1 >a; echo 2 >inner/a; echo 3 >other/a; cp /bin/true .");
  await using _ = await protect(folder.join("state"), data);
  assert.equal(await shell(data, `${AS_USER} cat a inner/a other/a`), "1\n2\n3\n");
  assert.equal(await shell(data, "find . -printf '%i\\n' | sort | uniq -d"), "");
  assert.equal(await shell(data, "mv a other/b; cat other/b"), "1\n");
  await assert.rejects(shell(data, "./true"), /Permission denied/);
  await assert.rejects(shell(data, "head -c 2M /dev/zero >big"), /No space left/);
  assert.match(await mustRun(["df", "--output=size", data]), /1024/);
});
