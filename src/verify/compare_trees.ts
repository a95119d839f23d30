/** The mirror's comparison, without the writes. */
import { TaskGroup } from "../async/task_group.ts";
import { diffFiles } from "../mirror/block_diff.ts";
import { findDeleted } from "../mirror/extras.ts";
import type { Sides } from "../mirror/route.ts";
import { PAGE_BYTES } from "../mirror/spans.ts";
import { walkFrom } from "../mirror/walk.ts";
import type { BytePath } from "../native/byte_path.ts";
import { Errno } from "../native/errno.ts";
import type { Entry } from "../ops/entry.ts";
import { isAbsent } from "../ops/files.ts";
import { joinRecords, Op, type OpRecord, readRecords } from "../ops/record.ts";
import { ANY_DIFFERENCE, Difference } from "../ops/verdict.ts";
import { findOrphans } from "../orphans/find_orphans.ts";

/** A path that was not the same on both sides when it was looked at. */
export interface Finding {
  path: BytePath;
  isFolder: boolean;
  /** `deleted`: only the far side has it, and it was sent. `orphan`: likewise, but it never was. */
  kind: "differs" | "deleted" | "orphan" | "unreadable";
  /** Flags of `Difference`. */
  differences: number;
  /** How much of its content differs. */
  bytes: number;
  /** The offsets of the first pages that differ. */
  pages: number[];
  errno?: number;
}

/** A comparison, and who hears of it. */
export interface Comparing extends Sides {
  seed: bigint;
  checksum: boolean;
  orphans: boolean;
  signal: AbortSignal;
  ready(): Promise<void>;
  onProgress(files: number, bytes: number): void;
}

const PAGES_MAX = 16_384;
const LISTINGS_AT_ONCE = 4;

function finding(
  path: BytePath,
  isFolder: boolean,
  kind: Finding["kind"],
  more: Partial<Finding> = {},
): Finding {
  return { path, isFolder, kind, differences: 0, bytes: 0, pages: [], ...more };
}

/** A file that went or was replaced while it was being read is no finding: it has just changed. */
function unreadable(failures: OpRecord[]): Finding[] {
  return failures.filter((failure) => !isAbsent(failure) && failure.a !== Errno.ESTALE)
    .map(({ path, a }) => finding(path, false, "unreadable", { errno: a }));
}

/** How the far side differs from each entry, by size, time and metadata; or the failure to tell. */
export async function verdictsOf({ to }: Sides, entries: Entry[]): Promise<Map<Entry, OpRecord>> {
  const answers = readRecords(await to.ask("compare", joinRecords(entries.map((entry) => entry.record))));
  return new Map(
    answers.map((answer) => [entries[answer.type === Op.failure ? answer.b : answer.a], answer]),
  );
}

async function compareEntries(comparing: Comparing, entries: Entry[]): Promise<Finding[]> {
  await comparing.ready();
  const verdicts = await verdictsOf(comparing, entries);
  const failures = [...verdicts.values()].filter((verdict) => verdict.type === Op.failure);
  const found = new Map<Entry, Finding>();
  const findingOf = (entry: Entry): Finding =>
    found.get(entry) ?? found.set(entry, finding(entry.path, entry.isFolder, "differs")).get(entry)!;
  const contents = entries.filter((entry) => {
    const verdict = verdicts.get(entry);
    const differences = verdict?.type === Op.verdict ? verdict.flags : 0;
    const hashed = comparing.checksum && entry.size > 0 && verdict?.type !== Op.failure &&
      !(differences & (Difference.missing | Difference.kind));
    const allOfIt = !hashed && differences & ANY_DIFFERENCE & ~Difference.meta;
    if (differences & ANY_DIFFERENCE) {
      Object.assign(findingOf(entry), { differences, bytes: allOfIt ? entry.size : 0 });
    }
    if (!hashed) comparing.onProgress(0, entry.size);
    return hashed;
  });
  await diffFiles(contents, {
    ...comparing,
    onProgress: (bytes) => comparing.onProgress(0, bytes),
    onFailure: (failure) => failures.push(failure),
    onDifferent(ranges): void {
      for (const { file, offset, length } of ranges) {
        const differing = findingOf(file);
        differing.bytes += length;
        for (let at = 0; at < length && differing.pages.length < PAGES_MAX; at += PAGE_BYTES) {
          differing.pages.push(offset + at);
        }
      }
    },
  });
  comparing.onProgress(entries.filter((entry) => !entry.isFolder).length, 0);
  return [...found.values(), ...unreadable(failures)];
}

/** Compares the trees at some paths. It goes no faster than `onFindings` resolves. */
export async function compareTrees(
  comparing: Comparing,
  paths: BytePath[],
  onFindings: (findings: Finding[]) => Promise<void> | void,
): Promise<void> {
  const { from, selection, signal } = comparing;
  const extras = (entries: Entry[], kind: "deleted" | "orphan"): Finding[] =>
    entries.map((entry) => finding(entry.path, entry.isFolder, kind, { bytes: entry.size }));
  const batches = new TaskGroup();
  const wants = (entry: Entry): boolean => selection.has(entry.path, entry.isFolder);
  for await (const { entries, listed, failures } of walkFrom(from, paths, { wants })) {
    signal.throwIfAborted();
    await batches.start(LISTINGS_AT_ONCE, async () => {
      const chosen = failures.filter(({ path }) => selection.has(path, true) || selection.has(path, false));
      await onFindings([...await compareEntries(comparing, entries), ...unreadable(chosen)]);
      for await (const deleted of findDeleted(comparing, listed)) {
        await onFindings([...extras(deleted.entries, "deleted"), ...unreadable(deleted.failures)]);
      }
    });
  }
  await batches.done();
  if (!comparing.orphans) return;
  for await (const { orphans } of findOrphans(comparing, paths, signal)) {
    await onFindings(extras(orphans, "orphan"));
  }
}
