import { describeFailure, Failures } from "../mirror/failures.ts";
import { LinkTable } from "../mirror/link_table.ts";
import { newSeed, type Observer, UNOBSERVED } from "../mirror/route.ts";
import { type BytePath, isWithin, parentOf } from "../native/byte_path.ts";
import { Errno } from "../native/errno.ts";
import { Backlog, RECHECK, type Work } from "./backlog.ts";
import { DeleteRun } from "./delete_run.ts";
import { SOURCE_EVENTS } from "./events.ts";
import type { StoredConnection } from "./stored_connection.ts";
import type { Survey } from "./survey.ts";

const ATTEMPTS_MAX = 20;
/** What the target answers when something that should come first has not. */
const OUT_OF_STEP: number[] = [Errno.ENOENT, Errno.ENOTDIR, Errno.ESTALE];

/** What is still to be done for one connection. It outlasts links, for as long as the survey holds. */
export class Workspace {
  readonly backlog: Backlog;
  readonly failures: Failures;
  readonly deletes: DeleteRun;
  readonly links: LinkTable = new LinkTable();
  readonly seed: bigint = newSeed();
  /** Whether some file's names may not be linked on the target, until a walk has seen them all. */
  linksSuspect = false;
  /** Whether a mirror's walk is under way. */
  walking = false;

  /** `checkSurvey` throws if the roots or the mounts below them are no longer as surveyed. */
  constructor(
    readonly connection: StoredConnection,
    readonly survey: Survey,
    readonly checkSurvey: () => void,
  ) {
    this.deletes = new DeleteRun(survey.paths);
    this.backlog = new Backlog(survey.paths, connection.changed.notify, () => {
      connection.report(
        SOURCE_EVENTS.rescan,
        "too many paths have changed to keep track of; rescanning the set",
      );
    });
    this.failures = new Failures((message) => connection.report(SOURCE_EVENTS.fileFailed, message));
  }

  /** Whether the replica lacks nothing but what the feed has yet to deliver. */
  get isWhole(): boolean {
    const { mirror, keptFiles } = this.connection.record;
    return mirror.state === "done" && keptFiles === 0 && this.failures.count === 0;
  }

  /** Whether a path is chosen by the rules and lies in a root that can be read. */
  has(path: BytePath, isFolder: boolean): boolean {
    return this.survey.selection.has(path, isFolder) &&
      this.survey.paths.some((root) => isWithin(path, root));
  }

  /** If a rename of this path leaves its copy in doubt: the generation in which to look at it again. */
  doubt(path: BytePath, isFolder: boolean): number | undefined {
    return this.backlog.doubt(path, isFolder) ??
      (this.failures.hasWithin(path, isFolder) ? this.backlog.generation : undefined);
  }

  /** Puts the files that failed back in line. */
  retryFailures(): void {
    for (const path of this.failures.paths()) this.backlog.add(path, RECHECK);
  }

  /** Deals with an operation that the target could not apply. */
  writeFailed(path: BytePath, errno: number, work?: Work): void {
    if (!OUT_OF_STEP.includes(errno) || !this.#tryAgain(path, work)) {
      return this.failures.add(
        path,
        describeFailure(path, errno, `write % on ${this.connection.record.target}`),
      );
    }
    for (let above = parentOf(path); above !== "/" && this.has(above, true); above = parentOf(above)) {
      this.backlog.add(above, { generation: work?.generation });
    }
  }

  /** An observer that turns what a pass reports into further work of the same generation. */
  observe(work: Work, more: Partial<Observer> = {}): Observer {
    const readFailed = (path: BytePath, errno: number): void =>
      this.failures.add(path, describeFailure(path, errno, "read %"));
    return {
      ...UNOBSERVED,
      failed: (path, errno, side) =>
        side === "read" ? readFailed(path, errno) : this.writeFailed(path, errno, work),
      postponed: (path) => this.#tryAgain(path, work) || readFailed(path, Errno.ESTALE),
      linksSuspect: () => this.linksSuspect = true,
      released: this.connection.changed.notify,
      ...more,
    };
  }

  #tryAgain(path: BytePath, work: Work | undefined): boolean {
    let change = work?.changes.get(path);
    for (let above = path; work && !change && above !== "/";) {
      change = work.changes.get(above = parentOf(above));
    }
    const attempts = (change?.attempts ?? 0) + 1;
    if (attempts > ATTEMPTS_MAX) return false;
    this.backlog.add(path, { ...RECHECK, generation: change?.generation ?? work?.generation, attempts });
    return true;
  }
}
