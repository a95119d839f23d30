import assert from "node:assert/strict";
import { mustRun, rootTest } from "../support/mod.ts";
import { buildExercise } from "./exercise.ts";
import { OrderedPair } from "./ordered_pair.ts";
import { blockDevice, mount, shell } from "./protected.ts";

const ENGINES = ["psync", "mmap", "libaio --direct=1 --iodepth=8", "io_uring --iodepth=8"];

const STRESSORS =
  ("access aiol chdir chmod chown copy-file dentry dir dirdeep dirmany fallocate fcntl filename flock " +
    "fpunch getdent hdd iomix link lockf lockofd mknod open readahead rename seek symlink sync-file touch utime xattr")
    .split(" ");

/** Sizes that keep the stressors within seconds. */
const SIZES = "--copy-file-bytes 128m --dir-dirs 200 --dentries 200 --chdir-dirs 64 --dirdeep-inodes 100 " +
  "--fallocate-bytes 4m --hdd-bytes 4m --iomix-bytes 4m --open-max 200 --readahead-bytes 4m --seek-size 4m --sync-file-bytes 4m";

rootTest("workloads run clean on a protected folder and leave an equal replica", async (t) => {
  await using pair = await OrderedPair.start();
  await pair.protect();
  await pair.connect();
  const step = (name: string, script: string) =>
    t.step(name, async () => {
      await shell(pair.data, script);
      await pair.assertCaughtUp();
    });
  await step(
    "stress-ng leaves the folder empty",
    "stress-ng --temp-path . --dentry 1 --dentries 200 --timeout 1",
  );
  await step("every kind of change", await buildExercise(pair.folder));
  await step("inherited ACLs", "mkdir acl; setfacl -m d:u:54321:rw acl; mkdir acl/sub; echo x >acl/sub/file");
  for (const engine of ENGINES) {
    const job = `--name=${engine.split(" ")[0]} --ioengine=${engine} --numjobs=2 --size=4m --bsrange=4k-64k`;
    await step(
      `fio with ${engine}`,
      `fio ${job} --rw=randwrite --fsync=32 --verify=crc32c --verify_state_save=0`,
    );
  }
  const stressors = STRESSORS.map((name) => `--${name} 1`).join(" ");
  await step("stress-ng", `stress-ng --temp-path . --verify --keep-files --timeout 2 ${SIZES} ${stressors}`);
});

rootTest("a file system on a protected device is sound on the replica, which ends equal", async () => {
  await using pair = await OrderedPair.start();
  const { folder, data: mountPoint } = pair;
  const device = pair.use(await blockDevice(folder.join("source.img"), 32));
  await mustRun(["mkfs.ext4", "-q", device.path]);
  const loop = (await pair.protect(device.path)).stdout.trim();
  const image = folder.join("replica.img");
  [pair.data, pair.replica] = [device.path, image];
  await pair.connect();
  {
    await using _ = await mount(loop, mountPoint);
    await shell(
      mountPoint,
      "head -c 4M /dev/urandom >gone; sync gone; rm gone; sync -f .; fstrim .; echo kept >file",
    );
    await pair.sync();
    await shell(folder.path, "cp replica.img crashed.img; e2fsck -p crashed.img; e2fsck -fn crashed.img");
    assert.equal(await mustRun(["debugfs", "-R", "cat file", folder.join("crashed.img")]), "kept\n");
  }
  assert.equal((await pair.sync()).mirrorsStarted, 1);
  await mustRun(["cmp", device.path, image]);
});

rootTest("WAITONSYNC flushes a file system on a partition of a protected device", async () => {
  await using pair = await OrderedPair.start();
  const { folder, data: mountPoint } = pair;
  const device = pair.use(await blockDevice(folder.join("source.img"), 32));
  const loop = (await pair.protect(device.path)).stdout.trim();
  [pair.data, pair.replica] = [device.path, folder.join("replica.img")];
  await pair.connect();
  await shell(folder.path, `addpart ${loop} 1 2048 40960; mkfs.ext4 -q ${loop}p1`);
  await using _ = await mount(`${loop}p1`, mountPoint);
  await shell(mountPoint, "echo on-the-partition >file");
  await pair.sync();
  await mustRun(["grep", "-q", "on-the-partition", pair.replica]);
});

rootTest("appends land where they would on the file system beneath", async () => {
  await using pair = await OrderedPair.start();
  await pair.sh("echo one >linked; ln linked ../outside; echo 0123456789 >log; chattr +a log");
  pair.defer(() => pair.sh("chattr -a log"));
  await pair.protect();
  await pair.connect();
  const appends = "cat linked; echo two >>../outside; rm ../outside; echo three >>linked; cat linked";
  assert.equal(await pair.sh(appends), "one\none\ntwo\nthree\n");
  const overwrite = 'open F, ">>log"; fcntl F, F_SETFL, 0; sysseek F, 0, 0; syswrite F, "XX" or print $!';
  assert.match(await pair.sh(`echo more >>log; perl -MFcntl -e '${overwrite}'`), /not permitted/);
  await pair.assertCaughtUp();
});
