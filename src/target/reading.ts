import { SmError } from "../errors/sm_error.ts";
import type { FrameHeader } from "../link/frame.ts";
import { childOf, toBytePath } from "../native/byte_path.ts";
import { LocalFiles, type TreeRoot } from "../native/local_files.ts";
import { AskOption, type Files, type Question, QUESTIONS } from "../ops/files.ts";
import { kindOf, realPathOf } from "../roots/real_path.ts";
import { identify, treeRoot } from "../roots/tree_root.ts";
import type { ReplicaRoot } from "./replica_record.ts";

/** The right to read some paths over one link, for a restore or a dry run. */
export interface Reading {
  files: Files;
  /** The reader has ended a restore. Only one that took all that is newer here lifts a fence. */
  onRestored(tookAll: boolean): Promise<void>;
  close(): void;
}

/** The question that a frame asks. */
export function questionOf(header: FrameHeader): Question {
  const question = QUESTIONS[header.question];
  if (!question) throw new SmError("badParameter", `There is no question ${header.question}`);
  return question;
}

/** Answers a question in a way that changes nothing. */
export function answerReader(
  { files }: Reading,
  header: FrameHeader,
  records: Uint8Array,
): Promise<Uint8Array> {
  return files.ask(questionOf(header), records, header.value, header.options & AskOption.links);
}

/** The files at some roots, which need not exist. Nothing is made. */
export function filesAsTheyAre(roots: ReplicaRoot[]): LocalFiles {
  const tree = roots.map(({ source, target, kind }): TreeRoot => {
    const real = realPathOf(target);
    if (real.path === real.existing) {
      return treeRoot(source, real.path, kind === "device" ? kind : kindOf(real));
    }
    // With the first missing name as the root, all below it is missing too.
    const folder = toBytePath(real.existing);
    const [leaf] = toBytePath(real.path).slice(childOf(folder, "").length).split("/");
    return { prefix: toBytePath(source), folder, leaf, identity: identify(folder).folder };
  });
  return new LocalFiles(tree);
}
