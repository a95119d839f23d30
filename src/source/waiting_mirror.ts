import { measure } from "../mirror/measure.ts";
import { LocalFiles } from "../native/local_files.ts";
import type { Workspace } from "./workspace.ts";

/** The size of a mirror that a schedule keeps from starting. Without it, QUEUESIZE alone would never start it. */
export class WaitingMirror {
  #size: { bytes: number } | undefined;

  constructor(private readonly signal: AbortSignal) {}

  /** The set's bytes while a mirror of it waits; 0 until they are counted, and with no workspace. */
  bytes(workspace: Workspace | undefined): number {
    if (!workspace) this.#size = undefined;
    else if (!this.#size) {
      const size = this.#size = { bytes: 0 };
      const { tree, paths, selection } = workspace.survey;
      const files = new LocalFiles(tree);
      // Whatever goes wrong here, the mirror meets and reports too.
      measure(files, paths, selection, this.signal).then(({ bytes }) => size.bytes = bytes, () => {})
        .finally(() => files.close());
    }
    return this.#size?.bytes ?? 0;
  }
}
