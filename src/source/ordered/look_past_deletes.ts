import { Op, type OpRecord, readRecords } from "../../ops/record.ts";
import type { QueueReader } from "../../queue/change_queue.ts";
import { QUIET_MS } from "../delete_run.ts";
import type { Flow } from "../flow.ts";
import type { Workspace } from "../workspace.ts";

/**
 * Counts the deletes of a batch that ends at an offset. If the set's last change there is a delete, it reads on,
 * and counts on, until that run of deletes is over. Resolves to the offset up to which it has looked.
 */
export async function lookPastDeletes(
  workspace: Workspace,
  reader: QueueReader,
  flow: Flow,
  batch: { records: OpRecord[]; end: number },
): Promise<number> {
  const isDelete = ({ type }: OpRecord): boolean => type === Op.remove;
  const tally = (records: OpRecord[]): OpRecord[] => {
    const own = records.filter(({ path }) => workspace.has(path, false) || workspace.has(path, true));
    for (const { path } of own.filter(isDelete)) workspace.deletes.deleted(path);
    return own;
  };
  workspace.deletes.reset();
  let offset = batch.end;
  let deletedAt = performance.now();
  for (let run = tally(batch.records).slice(-1); run.every(isDelete);) {
    if (run.length > 0) deletedAt = performance.now();
    const leftMs = Math.max(0, Math.ceil(deletedAt + QUIET_MS - performance.now()));
    await reader.waitPast(offset, AbortSignal.any([flow.peer.signal, AbortSignal.timeout(leftMs)]));
    const next = await reader.read(offset, flow.chunkBytes);
    run = tally(readRecords(next.records));
    if (run.length === 0 && (leftMs === 0 || next.end === offset)) break;
    if (run.every(isDelete)) offset = next.end;
  }
  return offset;
}
