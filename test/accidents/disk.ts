import { mustRun, type Pair, run } from "../support/mod.ts";

/** An ext4 file system in an image file, which goes with its pair. */
export class Disk {
  private constructor(private readonly image: string, readonly path: string) {}

  /** Makes one and mounts it at a folder of the pair. */
  static async make(pair: Pair, name: string, megabytes = 64): Promise<Disk> {
    const disk = new Disk(pair.folder.join(`${crypto.randomUUID()}.img`), pair.folder.mkdir(name));
    await mustRun(["mkfs.ext4", "-q", "-m0", "-b4096", disk.image, `${megabytes}M`]);
    pair.defer(() => run(["umount", "--lazy", disk.path]));
    await disk.mount();
    return disk;
  }

  async mount(): Promise<void> {
    await mustRun(["mount", "-o", "loop", this.image, this.path]);
  }

  /** Fails if anything holds it. */
  async unmount(): Promise<void> {
    await mustRun(["umount", this.path]);
  }

  /** Drops all that has not been synced, the file system's own journal included. Unmount and mount it next. */
  async cutPower(): Promise<void> {
    await mustRun(["xfs_io", "-x", "-c", "shutdown", this.path]);
  }

  /** Takes all free space, until what this returns is called. */
  async fill(): Promise<() => void> {
    const ballast = `${this.path}/ballast`;
    await mustRun(["sync", "-f", this.path]);
    await run(["dd", "if=/dev/zero", `of=${ballast}`, "bs=64k", "conv=fsync"]);
    return () => Deno.removeSync(ballast);
  }
}
