import { type BytePath, isWithin, rebase } from "../../native/byte_path.ts";
import { Op, OpFlag, type OpRecord } from "../../ops/record.ts";

/** Whether an operation has two paths. */
export function isMove({ type }: OpRecord): boolean {
  return type === Op.rename || type === Op.link;
}

/** The renames and links of the batches that the target has yet to answer. A failure there is news of an old name. */
export class MovesInFlight {
  readonly #batches = new Map<OpRecord[], { move: OpRecord; index: number }[]>();

  add(batch: OpRecord[]): void {
    this.#batches.set(batch, batch.flatMap((move, index) => isMove(move) ? [{ move, index }] : []));
  }

  answered(batch: OpRecord[]): void {
    this.#batches.delete(batch);
  }

  clear(): void {
    this.#batches.clear();
  }

  /** What a path of a batch's operation is called after all the moves that follow it. */
  namesNow(path: BytePath, batch: OpRecord[], at: number): BytePath[] {
    let names = [path];
    let isLater = false;
    for (const [other, moves] of this.#batches) {
      for (const { move, index } of moves) {
        if (isLater || (other === batch && index > at)) {
          names = [...new Set(names.flatMap((name) => after(move, name)))];
        }
      }
      isLater ||= other === batch;
    }
    return names;
  }
}

function after({ type, flags, path, otherPath }: OpRecord, name: BytePath): BytePath[] {
  if (type === Op.link) return name === otherPath ? [name, path] : [name];
  if (isWithin(name, path)) return [rebase(name, path, otherPath)];
  return [flags & OpFlag.exchange && isWithin(name, otherPath) ? rebase(name, otherPath, path) : name];
}
