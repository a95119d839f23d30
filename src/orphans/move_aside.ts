import { Buffer } from "node:buffer";
import { mkdirSync } from "node:fs";
import { SmError } from "../errors/sm_error.ts";
import { LocalWriter, syncPaths } from "../mirror/local_writer.ts";
import { KEEP_CURRENT, plainRoute, UNOBSERVED } from "../mirror/route.ts";
import { syncTrees } from "../mirror/tree_sync.ts";
import { statPaths } from "../mirror/walk.ts";
import { type BytePath, childOf, nameOf, parentOf, rebase, toBytePath } from "../native/byte_path.ts";
import { describeErrno, Errno } from "../native/errno.ts";
import { LocalFiles, type TreeRoot } from "../native/local_files.ts";
import { Op, readRecords, RecordWriter } from "../ops/record.ts";
import { identify } from "../roots/tree_root.ts";
import { Selection } from "../rules/selection.ts";

/** Where the folder for orphans appears among a tree's roots. No rule can name it. */
const ASIDE = "/\x01orphans";
const EVERYTHING = new Selection([{ path: "/", include: true, recursive: true }]);

/** The metadata of a folder that only this user may enter. */
function privateFolder(): Uint8Array {
  const meta = Buffer.alloc(64);
  [0o040700, Deno.uid()!, Deno.gid()!].forEach((field, index) => meta.writeUInt32LE(field, index * 4));
  meta.writeBigInt64LE(BigInt(Math.floor(Date.now() / 1000)), 24);
  return meta;
}

/** Moves files out of a tree into a folder, under their whole paths. Nothing there is ever overwritten. */
export class MoveAside {
  readonly #writer: LocalWriter;
  readonly #folder: BytePath;
  readonly #places = new Map<BytePath, BytePath>([["/", ASIDE]]);

  constructor(roots: TreeRoot[], folder: string) {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    this.#folder = toBytePath(folder);
    const aside = { prefix: ASIDE, folder: this.#folder, identity: identify(this.#folder).folder };
    this.#writer = new LocalWriter(new LocalFiles([...roots, aside]));
  }

  /** Moves the file at a path of the tree, which is at `localPath` here. Resolves to where it now is. */
  async move(path: BytePath, localPath: BytePath): Promise<BytePath> {
    const place = await this.#freeName(await this.#folderFor(parentOf(localPath)), nameOf(localPath), false);
    const errno = await this.#apply(Op.rename, path, place);
    const destination = rebase(place, ASIDE, this.#folder);
    if (errno === Errno.EXDEV) await this.#copyThenRemove(path, destination);
    else check(errno);
    return destination;
  }

  close(): Promise<void> {
    return this.#writer.files.close();
  }

  async #folderFor(localFolder: BytePath): Promise<BytePath> {
    const known = this.#places.get(localFolder);
    if (known) return known;
    const place = await this.#freeName(
      await this.#folderFor(parentOf(localFolder)),
      nameOf(localFolder),
      true,
    );
    check(await this.#apply(Op.create, place, privateFolder()));
    this.#places.set(localFolder, place);
    return place;
  }

  async #freeName(folder: BytePath, name: BytePath, mayBeFolder: boolean): Promise<BytePath> {
    for (let count = 0;; count++) {
      const place = childOf(folder, count ? `${name.slice(0, 240)}.${count}` : name);
      const [taken] = (await statPaths(this.#writer, [place])).entries;
      if (!taken || (mayBeFolder && taken.isFolder)) return place;
    }
  }

  async #copyThenRemove(path: BytePath, destination: BytePath): Promise<void> {
    const folder = parentOf(destination);
    const to = new LocalWriter(
      new LocalFiles([{
        prefix: path,
        folder,
        leaf: nameOf(destination),
        identity: identify(folder).folder,
      }]),
    );
    const { signal } = new AbortController();
    let errno = 0;
    const observer = {
      ...UNOBSERVED,
      failed: (_: BytePath, cause: number) => errno = cause,
      postponed: () => errno = Errno.ESTALE,
    };
    const route = { ...plainRoute(this.#writer, to, EVERYTHING), ready: () => to.room(signal) };
    await syncTrees({ route, policy: KEEP_CURRENT, observer, signal }, [path], { prune: false });
    check(errno);
    await syncPaths(to, [path]);
    check(await this.#apply(Op.remove, path));
  }

  async #apply(type: number, path: BytePath, body?: BytePath | Uint8Array): Promise<number> {
    return readRecords(await this.#writer.apply(new RecordWriter().add(type, path, { body }).finish()))[0]
      ?.a ?? 0;
  }
}

function check(errno: number): void {
  if (errno) throw new SmError("io", describeErrno(errno));
}
