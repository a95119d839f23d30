import * as fs from "node:fs";
import { Random } from "./random.ts";

const NAMES = ["a", "b", "c", "d", "e", "f"];
const EXPECTED = [
  "ENOENT",
  "ENOTDIR",
  "EISDIR",
  "EEXIST",
  "ENOTEMPTY",
  "EINVAL",
  "EPERM",
  "ELOOP",
  "ERR_FS_EISDIR",
];

/** Seeded random changes to a tree. Names are few, so that they are reused, change type and collide. */
export class Storm {
  readonly #random: Random;

  constructor(private readonly root: string, seed: number | string) {
    this.#random = new Random(seed);
  }

  /** Makes a number of changes, letting other work in between. */
  async blow(count: number): Promise<void> {
    for (let done = 0; done < count;) {
      try {
        this.#change();
        if (++done % 20 === 0) await new Promise((resolve) => setTimeout(resolve, this.#random.below(12)));
      } catch (error) {
        if (!EXPECTED.includes((error as { code: string }).code)) throw error;
      }
    }
  }

  #path(): string {
    const depth = 1 + this.#random.below(3);
    return [this.root, ...Array.from({ length: depth }, () => this.#random.pick(NAMES))].join("/");
  }

  #bytes(): Uint8Array {
    return this.#random.bytes(this.#random.below(this.#random.pick([100, 100, 9000, 9000, 70_000, 600_000])));
  }

  #change(): void {
    const random = this.#random;
    const path = this.#path();
    const patch = (): void => {
      const fd = fs.openSync(path, "r+");
      fs.writeSync(fd, this.#bytes(), 0, null, random.below(fs.fstatSync(fd).size + 20_000));
      fs.closeSync(fd);
    };
    const saveAtomically = (): void => {
      fs.writeFileSync(`${path}.new`, this.#bytes());
      fs.renameSync(`${path}.new`, path);
    };
    const write = (): void => fs.writeFileSync(path, this.#bytes());
    const mkdir = (): void => fs.mkdirSync(path);
    const rename = (): void => fs.renameSync(path, this.#path());
    random.pick([
      write,
      write,
      mkdir,
      mkdir,
      mkdir,
      patch,
      patch,
      rename,
      rename,
      rename,
      saveAtomically,
      () => fs.appendFileSync(path, this.#bytes()),
      () => fs.truncateSync(path, random.below(200_000)),
      () => fs.unlinkSync(path),
      () => random.below(3) ? fs.rmdirSync(path) : fs.rmSync(path, { recursive: true }),
      () => fs.linkSync(path, this.#path()),
      () => fs.symlinkSync(`nowhere/${random.below(100)}`, path),
      () => fs.chmodSync(path, 0o700 + random.below(0o100)),
      // One time for many files, so that size and time cannot tell them apart.
      () => fs.lutimesSync(path, 1e9, 1e9),
    ])();
  }
}
