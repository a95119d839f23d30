import { SmError } from "../errors/sm_error.ts";
import { type BytePath, isWithin, showPath } from "../native/byte_path.ts";
import { describeErrno, Errno } from "../native/errno.ts";
import { counted } from "../text/layout.ts";

const KEPT_MAX = 10_000;
const LOGGED_MAX = 200;

const WORDS: Record<number, string> = {
  [Errno.ENOTEMPTY]: "a folder with files that this connection never sent is in its place. Move that away",
  [Errno.EBUSY]: "it is mounted or in use",
  [Errno.EFBIG]: "the device or file system there is too small for it",
  [Errno.ESTALE]: "it keeps being replaced",
};

/** One line on why a file was not replicated. */
export function describeFailure(path: BytePath, errno: number, action: string): string {
  return `Cannot ${action.replace("%", () => showPath(path))}: ${WORDS[errno] ?? describeErrno(errno)}`;
}

/** The files that could not be read or written. They are tried again until they can. */
export class Failures {
  readonly #messages = new Map<BytePath, { message: string }>();
  readonly #logged = new Set<string>();
  /** Those past the most that are kept. Only a mirror finds them again. */
  #unkept = 0;

  constructor(private readonly log: (message: string) => void) {}

  get count(): number {
    return this.#messages.size + this.#unkept;
  }

  /** One line on them all, or null when there are none. */
  get summary(): string | null {
    if (this.count === 0) return null;
    const first = this.#messages.values().next().value?.message ?? "Some files failed";
    return this.count === 1
      ? first
      : `${first} (and ${counted(this.count - 1, "more file")}; see the event log)`;
  }

  paths(): BytePath[] {
    return [...this.#messages.keys()];
  }

  add(path: BytePath, message: string): void {
    if (this.#messages.size < KEPT_MAX || this.#messages.has(path)) this.#messages.set(path, { message });
    else this.#unkept++;
    if (this.#logged.size >= LOGGED_MAX || this.#logged.has(message)) return;
    this.#logged.add(message);
    this.log(
      this.#logged.size < LOGGED_MAX ? message : `${message}. Further failures are counted and not logged`,
    );
  }

  /** Whether a path has failed, or for a folder, anything below it. */
  hasWithin(path: BytePath, isFolder: boolean): boolean {
    return this.#messages.has(path) ||
      (isFolder && this.#messages.keys().some((failed) => isWithin(failed, path)));
  }

  /** Some paths are being tried again. Once that has ended, call what this returns: it clears those that did not fail anew. */
  retrying(paths: Iterable<BytePath>): () => void {
    const before = this.#messages.size === 0
      ? []
      : [...paths].map((path) => [path, this.#messages.get(path)] as const);
    return () => {
      for (const [path, failure] of before) {
        if (this.#messages.get(path) === failure) this.#messages.delete(path);
      }
    };
  }

  clear(): void {
    this.#messages.clear();
    this.#logged.clear();
    this.#unkept = 0;
  }

  /** Throws if there are any. */
  check(done = "replicated"): void {
    if (this.count > 0) throw new SmError("io", `${this.summary}. All else is ${done}`);
  }
}
