import { openReading } from "../link/reading_link.ts";
import { newSeed } from "../mirror/route.ts";
import { LocalFiles } from "../native/local_files.ts";
import { Difference } from "../ops/verdict.ts";
import type { Settings } from "../settings/settings.ts";
import type { ReadingGrant } from "../target/target_module.ts";
import { compareTrees, type Finding } from "../verify/compare_trees.ts";
import type { Previewed } from "./source_module.ts";
import type { Survey } from "./survey.ts";

function actionOf({ kind, differences }: Finding): Previewed["action"] {
  if (kind !== "differs") return kind === "unreadable" ? "fail" : "remove";
  return differences & (Difference.missing | Difference.kind) ? "create" : "update";
}

/** Reports what a first mirror would do, and changes nothing on either side. */
export async function previewMirror(
  { tree, paths, selection }: Survey,
  target: { machine: string; grant: ReadingGrant; settings: Settings },
  report: (change: Previewed) => void,
  signal: AbortSignal,
): Promise<void> {
  using link = await openReading(target.machine, target.grant, target.settings, signal);
  const from = new LocalFiles(tree);
  const comparing = {
    from,
    to: link.files,
    selection,
    seed: newSeed(),
    checksum: true,
    orphans: false,
    signal,
  };
  try {
    await compareTrees(
      { ...comparing, ready: () => Promise.resolve(), onProgress: () => {} },
      paths,
      (findings) => {
        for (const finding of findings) {
          const { path, isFolder, bytes, errno } = finding;
          report({ action: actionOf(finding), path, isFolder, bytes, errno });
        }
      },
    );
  } finally {
    await from.close();
  }
}
