/** Finds the pages in which two copies of a file differ: coarse hashes first, then fine ones where those differ. */
import { TaskGroup } from "../async/task_group.ts";
import type { Entry } from "../ops/entry.ts";
import type { Files } from "../ops/files.ts";
import { Op, type OpRecord, readRecords, RecordWriter } from "../ops/record.ts";
import { PAGE_BYTES, spansOf } from "./spans.ts";

/** A part of a file. */
export interface FileRange {
  file: Entry;
  offset: number;
  length: number;
}

/** The two sides of a comparison, and who hears of it. */
export interface Comparison {
  from: Files;
  to: Files;
  seed: bigint;
  /** Resolves when more may be asked. */
  ready(): Promise<void>;
  /** Gets ranges that differ. The comparison goes no faster than this resolves. */
  onDifferent(ranges: FileRange[]): Promise<void> | void;
  onFailure(failure: OpRecord, side: "from" | "to"): void;
  onProgress(bytes: number): void;
}

interface Probe extends FileRange {
  blockBytes: number;
}

const COARSE_BYTES = 256 * 1024;
const HASH_BYTES = 16;
const GROUP_BYTES = 32 * 1024 * 1024;
const GROUP_PROBES = 1024;
const GROUPS_AT_ONCE = 4;

function roundUp(size: number, unit: number): number {
  return Math.ceil(size / unit) * unit;
}

function finer(blockBytes: number): number {
  return blockBytes > COARSE_BYTES ? roundUp(blockBytes / 256, COARSE_BYTES) : PAGE_BYTES;
}

/** Compares whole files, up to the size that each entry gives. */
export async function diffFiles(files: Entry[], comparison: Comparison): Promise<void> {
  const groups = new TaskGroup();
  let group: Probe[] = [];
  let bytes = 0;
  const flush = (): Promise<void> => {
    const probes = group;
    [group, bytes] = [[], 0];
    return groups.start(GROUPS_AT_ONCE, async () => {
      await narrow(probes, comparison);
      comparison.onProgress(probes.reduce((sum, probe) => sum + probe.length, 0));
    });
  };
  for (const file of files) {
    for await (
      const span of spansOf(comparison.from, file, (failure) => comparison.onFailure(failure, "from"))
    ) {
      const step = span.hole ? span.length : GROUP_BYTES;
      for (let offset = span.offset, end = offset + span.length; offset < end; offset += step) {
        const length = Math.min(step, end - offset);
        group.push({
          file,
          offset,
          length,
          blockBytes: span.hole ? roundUp(length, PAGE_BYTES) : COARSE_BYTES,
        });
        bytes += span.hole ? 0 : length;
        if (bytes >= GROUP_BYTES || group.length >= GROUP_PROBES) await flush();
      }
    }
  }
  if (group.length > 0) await flush();
  await groups.done();
}

/** The hash of each block of each range, as a verdict's body, or a failure. */
export async function hashRanges(
  files: Files,
  probes: (FileRange & { blockBytes: number })[],
  seed: bigint,
  checkIdentity: boolean,
): Promise<OpRecord[]> {
  const request = new RecordWriter();
  for (const { file, offset, length, blockBytes } of probes) {
    request.add(Op.range, file.path, {
      a: offset,
      b: length,
      time: blockBytes,
      body: checkIdentity ? file.identity : "",
    });
  }
  return readRecords(await files.ask("hash", request.finish(), seed));
}

async function narrow(probes: Probe[], comparison: Comparison): Promise<void> {
  const { from, to, seed } = comparison;
  await comparison.ready();
  const [far, near] = await Promise.all([
    hashRanges(to, probes, seed, false),
    hashRanges(from, probes, seed, true),
  ]);
  const different: FileRange[] = [];
  const suspects: Probe[] = [];
  probes.forEach((probe, index) => {
    if (near[index].type === Op.failure) return comparison.onFailure(near[index], "from");
    if (far[index].type === Op.failure) return comparison.onFailure(far[index], "to");
    const [ours, theirs] = [near[index].body, far[index].body];
    for (let at = 0; at < ours.length; at += HASH_BYTES) {
      let unlike = 0;
      let any = 0;
      for (let i = at; i < at + HASH_BYTES; i++) {
        [unlike, any] = [unlike | ours[i] ^ theirs[i], any | theirs[i]];
      }
      if (!unlike) continue;
      const { file } = probe;
      const offset = probe.offset + at / HASH_BYTES * probe.blockBytes;
      const length = Math.min(probe.blockBytes, probe.offset + probe.length - offset);
      const last = different.at(-1);
      // Where the far side has only zeros, finer hashes would find nothing to keep.
      if (length > PAGE_BYTES && (any || length > COARSE_BYTES)) {
        suspects.push({ file, offset, length, blockBytes: finer(length) });
      } else if (last?.file === file && last.offset + last.length === offset) last.length += length;
      else different.push({ file, offset, length });
    }
  });
  if (different.length > 0) await comparison.onDifferent(different);
  for (let at = 0; at < suspects.length; at += GROUP_PROBES) {
    await narrow(suspects.slice(at, at + GROUP_PROBES), comparison);
  }
}
