/** Finding what the far side has and the near side lacks. */
import type { Entry } from "../ops/entry.ts";
import { isAbsent } from "../ops/files.ts";
import { joinRecords, Op, type OpRecord, readRecords } from "../ops/record.ts";
import type { Sides } from "./route.ts";
import { type Listing, statPaths, walk } from "./walk.ts";

/** Those of the far side's entries that the near side is sure to lack. */
export async function absentNear({ from }: Sides, entries: Entry[]): Promise<Entry[]> {
  const { failures } = await statPaths(from, entries.map((entry) => entry.path));
  const absent = new Set(failures.filter(isAbsent).map((failure) => failure.path));
  return entries.filter((entry) => absent.has(entry.path));
}

/** In folders that the near side has listed: the far entries that were once sent and are now deleted. */
export async function* findDeleted(
  sides: Sides,
  listed: OpRecord[],
): AsyncGenerator<Omit<Listing, "listed">> {
  const isFault = (record: OpRecord): boolean => record.type === Op.failure && !isAbsent(record);
  const answers = readRecords(await sides.to.ask("digest", joinRecords(listed)));
  if (answers.some(isFault)) yield { entries: [], failures: answers.filter(isFault) };
  const unlike = answers.filter((answer) => answer.type === Op.folder).map((answer) => answer.path);
  const wants = (entry: Entry): boolean => entry.wasSent && sides.selection.has(entry.path, entry.isFolder);
  for await (const { entries, failures } of walk(sides.to, unlike, { wants, descends: () => false })) {
    yield { entries: await absentNear(sides, entries), failures: failures.filter(isFault) };
  }
}
