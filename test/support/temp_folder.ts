import { chmodSync, mkdirSync, mkdtempSync, realpathSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

/** A new folder that `using` removes. */
export class TempFolder implements Disposable {
  readonly path: string = realpathSync(mkdtempSync(join(tmpdir(), "sm-test-")));

  constructor() {
    // Some tests run programs as another user.
    chmodSync(this.path, 0o755);
  }

  /** The path of something inside. */
  join(...names: string[]): string {
    return join(this.path, ...names);
  }

  /** Makes a folder inside, with its parents, and returns its path. */
  mkdir(name: string): string {
    mkdirSync(this.join(name), { recursive: true });
    return this.join(name);
  }

  /** Writes a file inside, with its parents, and returns its path. */
  write(name: string, content: string | Uint8Array): string {
    this.mkdir(dirname(name));
    writeFileSync(this.join(name), content);
    return this.join(name);
  }

  [Symbol.dispose](): void {
    // rm copes with names that are not UTF-8, and stops at a mount that a failed test left behind.
    const script = 'remove() { rm -rf --one-file-system "$0"; }; remove || { chmod -R u+rwx "$0"; remove; }';
    const { success, stderr } = new Deno.Command("sh", { args: ["-c", script, this.path] }).outputSync();
    if (!success) throw new Error(`Cannot remove ${this.path}: ${new TextDecoder().decode(stderr)}`);
  }
}
