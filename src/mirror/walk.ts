import type { BytePath } from "../native/byte_path.ts";
import { Entry } from "../ops/entry.ts";
import { AskOption, type Files, Listed } from "../ops/files.ts";
import { nameRecords, Op, type OpRecord, readRecords, RecordWriter } from "../ops/record.ts";

/** Some of a walk. A folder's entry always comes before what is in it. */
export interface Listing {
  entries: Entry[];
  /** A listed record for each folder whose last entry has now come. */
  listed: OpRecord[];
  failures: OpRecord[];
}

/** What a walk reports and where it goes. */
export interface WalkOptions {
  /** Whether to report an entry. */
  wants(entry: Entry): boolean;
  /** Whether to go into a folder that was reported. By default, yes. */
  descends?(entry: Entry): boolean;
  /** Leave out files, but not folders, whose inode has not changed since then. */
  changedSinceMs?: number;
  /** With `changedSinceMs`: report files with several names all the same. */
  links?: boolean;
}

const FOLDERS_AT_ONCE = 128;

/** Describes paths. */
export async function statPaths(files: Files, paths: Iterable<BytePath>): Promise<Listing> {
  const records = readRecords(await files.ask("stat", nameRecords(paths)));
  return {
    entries: records.filter((record) => record.type === Op.entry).map((record) => new Entry(record)),
    listed: [],
    failures: records.filter((record) => record.type === Op.failure),
  };
}

/** Lists all below some folders, in batches of bounded size however large a folder is. */
export async function* walk(
  files: Files,
  folders: BytePath[],
  options: WalkOptions,
): AsyncGenerator<Listing> {
  const since = BigInt(Math.max(0, Math.floor(options.changedSinceMs ?? 0))) * 1_000_000n;
  const stack = folders.toReversed();
  let unfinished: OpRecord | undefined;
  try {
    while (unfinished || stack.length > 0) {
      const asked = stack.splice(-FOLDERS_AT_ONCE).reverse();
      const request = new RecordWriter();
      if (unfinished) {
        request.add(Op.folder, unfinished.path, {
          flags: Listed.partly,
          a: unfinished.wide("a"),
          b: unfinished.b,
        });
      }
      for (const folder of asked) request.add(Op.folder, folder);
      let reached = unfinished ? -1 : 0;
      unfinished = undefined;
      const listing: Listing = { entries: [], listed: [], failures: [] };
      const found: BytePath[] = [];
      const answer = await files.ask("scan", request.finish(), since, options.links ? AskOption.links : 0);
      for (const record of readRecords(answer)) {
        if (record.type === Op.entry) {
          const entry = new Entry(record);
          if (!options.wants(entry)) continue;
          listing.entries.push(entry);
          if (entry.isFolder && (options.descends?.(entry) ?? true)) found.push(entry.path);
        } else if (record.type === Op.listed) {
          reached++;
          if (record.flags & Listed.partly) unfinished = record;
          else if (!(record.flags & Listed.opaque)) listing.listed.push(record);
        } else if (record.type === Op.failure) {
          if (record.flags === Op.folder) reached++;
          listing.failures.push(record);
        }
      }
      stack.push(...asked.slice(reached).reverse(), ...found.reverse());
      yield listing;
    }
  } finally {
    if (unfinished) {
      const abandon = new RecordWriter().add(Op.folder, unfinished.path, {
        flags: Listed.abandon,
        b: unfinished.b,
      });
      // This fails only when the files are closed or out of reach, which has ended the listing too.
      files.ask("scan", abandon.finish()).catch(() => {});
    }
  }
}

/** Describes some paths, then all below those that are folders. */
export async function* walkFrom(
  files: Files,
  paths: BytePath[],
  options: WalkOptions,
): AsyncGenerator<Listing> {
  const tops = await statPaths(files, paths);
  const entries = tops.entries.filter(options.wants);
  yield { ...tops, entries };
  yield* walk(files, entries.filter((entry) => entry.isFolder).map((entry) => entry.path), options);
}
