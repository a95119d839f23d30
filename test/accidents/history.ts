import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { Random } from "../support/mod.ts";

const NAMES = ["a", "b", "c", "d"];
const PAGE_BYTES = 4096;

/** A digest of a tree's names, types, modes, link counts and content. */
export function fingerprint(root: string): string {
  const hash = createHash("sha256");
  const visit = (path: string): void => {
    const status = fs.lstatSync(root + path);
    hash.update(`\0${path}\0${status.mode} `);
    if (status.isDirectory()) fs.readdirSync(root + path).sort().forEach((name) => visit(`${path}/${name}`));
    else hash.update(`${status.nlink} `).update(fs.readFileSync(root + path));
  };
  visit("");
  return hash.digest("hex");
}

/** Seeded changes of one system call each, with a record of every state that the tree passes through. */
export class History {
  readonly states: string[];
  readonly #random: Random;

  /** `twin` is an empty folder that gets each change too, so that the tree itself is never read. */
  constructor(private readonly root: string, private readonly twin: string, seed: string) {
    this.#random = new Random(seed);
    this.states = [fingerprint(twin)];
  }

  /** The number of the latest state. */
  get now(): number {
    return this.states.length - 1;
  }

  /** Makes a number of changes, letting other work in between. */
  async advance(count: number): Promise<void> {
    for (const end = this.now + count; this.now < end;) {
      const change = this.#choose();
      try {
        change(this.twin);
      } catch {
        // It does not fit the tree as it is.
        continue;
      }
      change(this.root);
      this.states.push(fingerprint(this.twin));
      if (this.now % 4 === 0) await new Promise((resolve) => setTimeout(resolve, 1));
    }
  }

  #choose(): (root: string) => void {
    const random = this.#random;
    const [path, other] = [0, 1].map(() =>
      Array.from({ length: 1 + random.below(3) }, () => `/${random.pick(NAMES)}`).join("")
    );
    // The kernel may split a write that spans pages.
    const [bytes, page] = [random.bytes(1 + random.below(PAGE_BYTES)), random.below(4)];
    const write = (root: string): void => {
      const fd = fs.openSync(root + path, "r+");
      fs.writeSync(fd, bytes, 0, bytes.length, page * PAGE_BYTES);
      fs.closeSync(fd);
    };
    const rename = (root: string): void => fs.renameSync(root + path, root + other);
    const create = (root: string): void => fs.closeSync(fs.openSync(root + path, "wx"));
    return random.pick<(root: string) => void>([
      ...[write, write, write, rename, rename, rename, create, create],
      (root) => fs.mkdirSync(root + path),
      (root) => fs.truncateSync(root + path, bytes.length),
      (root) => fs.linkSync(root + path, root + other),
      (root) => fs.unlinkSync(root + path),
      (root) => fs.rmdirSync(root + path),
    ]);
  }
}
