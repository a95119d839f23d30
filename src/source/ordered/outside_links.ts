import { walkFrom } from "../../mirror/walk.ts";
import type { BytePath } from "../../native/byte_path.ts";
import type { Entry } from "../../ops/entry.ts";
import type { Files } from "../../ops/files.ts";
import { joinRecords, Op, readRecords } from "../../ops/record.ts";
import { ANY_DIFFERENCE } from "../../ops/verdict.ts";
import type { Survey } from "../survey.ts";

/** File times come from a clock that lags a little. */
const SLACK_MS = 50;
const QUICK_MS = 50;
const PAUSE_FACTOR = 400;

/** Finds files that were changed through a hard link outside the protected folder, which capture cannot see. */
export class OutsideLinks {
  #sinceMs = 0;
  #costMs = 0;
  #endedAt = 0;

  constructor(private readonly survey: Survey, private readonly files: Files) {}

  /** Whether a look is cheap, or would still leave an idle server idle. */
  get isDue(): boolean {
    return this.#costMs <= QUICK_MS || performance.now() - this.#endedAt > this.#costMs * PAUSE_FACTOR;
  }

  /** The files whose copy differs. That proves nothing unless `wasQuiet` says that nothing was captured meanwhile. */
  async find(replica: Files, wasQuiet: () => Promise<boolean>): Promise<BytePath[]> {
    const { paths, selection } = this.survey;
    const [startedAt, nowMs] = [performance.now(), Date.now()];
    const changedSinceMs = nowMs < this.#sinceMs ? 0 : this.#sinceMs;
    const wants = (entry: Entry): boolean => selection.has(entry.path, entry.isFolder);
    const differing: BytePath[] = [];
    for await (const { entries } of walkFrom(this.files, paths, { wants, changedSinceMs })) {
      // The link outside may have gone since, so a file with one name is compared too.
      const files = entries.filter((entry) => !entry.isFolder);
      const request = joinRecords(files.map((entry) => entry.record));
      for (const { type, flags, a } of readRecords(await replica.ask("compare", request))) {
        if (type === Op.verdict && flags & ANY_DIFFERENCE) differing.push(files[a].path);
      }
    }
    this.#endedAt = performance.now();
    this.#costMs = this.#endedAt - startedAt;
    if (differing.length > 0 && !await wasQuiet()) return [];
    this.#sinceMs = nowMs - SLACK_MS;
    return differing;
  }
}
