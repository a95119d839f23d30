/** Telling real differences from changes that are still on their way. */
import { Buffer } from "node:buffer";
import { hashRanges } from "../mirror/block_diff.ts";
import { PAGE_BYTES } from "../mirror/spans.ts";
import { statPaths } from "../mirror/walk.ts";
import type { BytePath } from "../native/byte_path.ts";
import type { Entry } from "../ops/entry.ts";
import type { Files } from "../ops/files.ts";
import { Op } from "../ops/record.ts";
import { ANY_DIFFERENCE } from "../ops/verdict.ts";
import { type Comparing, type Finding, verdictsOf } from "./compare_trees.ts";

/** A difference that replication will not mend, with the file as each side has it. */
export interface Confirmed extends Finding {
  near?: Entry;
  far?: Entry;
}

interface Look extends Confirmed {
  /** For each page that differs, both sides' hashes. */
  hashes: Map<number, string>;
}

/** A page of a busy file may go back and forth between a few values, so it must hold still this many times. */
const ROUNDS = 6;
const PAGES_AT_ONCE = 4096;

async function entriesOf(files: Files, paths: BytePath[]): Promise<Map<BytePath, Entry>> {
  return new Map((await statPaths(files, paths)).entries.map((entry) => [entry.path, entry]));
}

async function look(comparing: Comparing, findings: Finding[]): Promise<Look[]> {
  const { from, to, seed } = comparing;
  await comparing.ready();
  const paths = findings.map(({ path }) => path);
  const [nears, fars] = await Promise.all([entriesOf(from, paths), entriesOf(to, paths)]);
  const verdicts = await verdictsOf(comparing, [...nears.values()]);
  const looks = findings.map((finding): Look => {
    const near = nears.get(finding.path);
    const verdict = near && verdicts.get(near);
    const differences = verdict?.type === Op.verdict ? verdict.flags : 0;
    return { ...finding, near, far: fars.get(finding.path), differences, hashes: new Map() };
  });
  const probes = looks.flatMap((look) =>
    look.pages.filter((offset) => offset < (look.near?.size ?? 0)).map((offset) => ({
      look,
      file: look.near!,
      offset,
      length: Math.min(PAGE_BYTES, look.near!.size - offset),
      blockBytes: PAGE_BYTES,
    }))
  );
  for (let at = 0; at < probes.length; at += PAGES_AT_ONCE) {
    const some = probes.slice(at, at + PAGES_AT_ONCE);
    const sides = await Promise.all([hashRanges(from, some, seed, true), hashRanges(to, some, seed, false)]);
    some.forEach(({ look, offset }, index) => {
      const [ours, theirs] = sides.map((answers) => Buffer.from(answers[index].body).toString("hex"));
      if (ours && theirs && ours !== theirs) look.hashes.set(offset, ours + theirs);
    });
  }
  return looks.map((look) => ({ ...look, pages: [...look.hashes.keys()] })).filter((look) =>
    look.kind === "differs"
      ? look.differences & ANY_DIFFERENCE || look.pages.length > 0
      : !look.near && look.far
  );
}

function isUnchanged(before: Entry | undefined, after: Entry | undefined): boolean {
  return before?.identity === after?.identity && before?.ctime === after?.ctime;
}

/**
 * Looks at each finding again on both sides of a barrier. It is real if what differs stayed the same meanwhile.
 * `changing` counts the files that were never still, and in which no page stayed wrong.
 */
export async function confirmFindings(
  comparing: Comparing,
  findings: Finding[],
  barrier: () => Promise<void>,
): Promise<{ confirmed: Confirmed[]; changing: number }> {
  const confirmed: Confirmed[] = findings.filter(({ kind }) => kind === "unreadable");
  let open = await look(comparing, findings.filter(({ kind }) => kind !== "unreadable"));
  let changing = 0;
  for (let round = 1; open.length > 0; round++) {
    await barrier();
    const before = new Map(open.map((look) => [look.path, look]));
    open = (await look(comparing, open)).filter((now) => {
      const then = before.get(now.path)!;
      now.pages = now.pages.filter((offset) => now.hashes.get(offset) === then.hashes.get(offset));
      const still = isUnchanged(then.near, now.near) && isUnchanged(then.far, now.far);
      if (still && (now.kind !== "differs" || now.differences & ANY_DIFFERENCE || now.pages.length > 0)) {
        confirmed.push(now);
      } else if (now.pages.length === 0 && round >= 2) changing++;
      else if (round < ROUNDS) return true;
      else confirmed.push({ ...now, differences: 0, bytes: now.pages.length * PAGE_BYTES });
      return false;
    });
  }
  return { confirmed, changing };
}
