import type { BytePath } from "../native/byte_path.ts";
import { Entry, INLINE_BYTES_MAX } from "../ops/entry.ts";
import { Op, OpFlag, readRecords } from "../ops/record.ts";
import { diffFiles } from "./block_diff.ts";
import type { Courier, Read } from "./courier.ts";
import type { Pass } from "./route.ts";
import { spansOf } from "./spans.ts";

/** A regular file whose content is still to be sent. */
export interface Copy {
  file: Entry;
  /** `fresh`: the far file is all holes. `whole`: it holds anything. `diff`: it is probably much the same. */
  how: "fresh" | "whole" | "diff";
  /** Whether to set the metadata even if no block differs. */
  touch: boolean;
  /** Whether the far file must be replaced rather than changed. */
  shared: boolean;
}

/** A file to create, with the content that fits in that record. */
export interface Creation {
  file: Entry;
  how: Copy["how"];
}

/** Sends create records, and other reads in the same order. Resolves to the files whose content is still due. */
export async function sendCreations(courier: Courier, work: (Creation | Read)[]): Promise<Copy[]> {
  const hows = new Map<BytePath, Copy["how"]>();
  const reads = work.map((item): Read => {
    if (!("how" in item)) return item;
    const { file, how } = item;
    if (how !== "fresh") hows.set(file.path, how);
    const flags = how === "fresh" ? 0 : how === "whole" ? OpFlag.keep : OpFlag.keep | OpFlag.partial;
    const small = file.size <= INLINE_BYTES_MAX;
    // A small file is read whole, so it need not be the inode that was compared.
    const identity = small && how !== "diff" && !file.isLinked && file.isRegular ? 0n : file.identity;
    return { path: file.path, identity, flags, length: small ? file.size : 0 };
  });
  const copies: Copy[] = [];
  await courier.carry(reads, (operation) => {
    if (operation.type !== Op.create || !(operation.flags & OpFlag.partial)) return;
    const file = new Entry(readRecords(operation.bytes.slice())[0]);
    copies.push({ file, how: hows.get(file.path) ?? "fresh", touch: true, shared: false });
  });
  return copies;
}

/** Sends the content of files, then their metadata. The mtime comes last, so a half-sent file never looks whole. */
export async function copyContent(pass: Pass, courier: Courier, copies: Copy[]): Promise<void> {
  const replaced = await sendDifferences(pass, courier, copies.filter((copy) => copy.how === "diff"));
  const whole = [...copies.filter((copy) => copy.how !== "diff"), ...await sendCreations(courier, replaced)];
  await sendWhole(pass, courier, whole);
  await courier.appliedSoFar();
  const done = new Map(
    [...copies, ...whole].filter((copy) => copy.touch).map(({ file }) => [file.path, file]),
  );
  const reads = [...done.values()].map(({ path, identity }) => ({
    path,
    identity,
    flags: OpFlag.metaOnly,
    length: 0,
  }));
  await courier.carry(reads, (operation) => {
    // Without ordered capture, the time that goes with what was sent is the one from before it was read.
    if (!pass.route.ordered) new Entry(operation).takeMtimeOf(done.get(operation.path)!);
  });
}

async function sendWhole({ route, observer }: Pass, courier: Courier, copies: Copy[]): Promise<void> {
  let reads: Read[] = [];
  const flush = async (): Promise<void> => {
    await courier.carry(reads, (operation) => observer.progressed(0, operation.b));
    reads = [];
  };
  for (const { file, how } of copies) {
    const { path, identity } = file;
    for await (
      const { offset, length, hole } of spansOf(route.from, file, (failure) => courier.readFailed(failure))
    ) {
      if (!hole) reads.push({ path, identity, offset, length });
      else if (how === "fresh") observer.progressed(0, length);
      else reads.push({ path, identity, offset, length, hole });
      if (reads.length >= 1024) await flush();
    }
  }
  await flush();
}

async function sendDifferences(pass: Pass, courier: Courier, copies: Copy[]): Promise<Creation[]> {
  const { route, observer, signal } = pass;
  const byFile = new Map(copies.map((copy) => [copy.file, copy]));
  const replaced = new Set<Entry>();
  await diffFiles([...byFile.keys()], {
    ...route,
    ready: () => route.ready(signal),
    onProgress: (bytes) => observer.progressed(0, bytes),
    onFailure: (failure, side) =>
      side === "from" ? courier.readFailed(failure) : courier.writeFailed(failure),
    onDifferent: (ranges) =>
      courier.carry(ranges.flatMap(({ file, offset, length }) => {
        const copy = byFile.get(file)!;
        if (copy.shared) return replaced.add(file), [];
        copy.touch = true;
        return [{ path: file.path, identity: file.identity, offset, length }];
      })),
  });
  return [...replaced].map((file) => ({ file, how: "fresh" }));
}
