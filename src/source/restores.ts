import { Condition } from "../async/condition.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { openReading, type ReadingLink } from "../link/reading_link.ts";
import { overlaps } from "../native/byte_path.ts";
import { RESTORE_EVENTS } from "../restore/events.ts";
import type { RestoreStatus } from "../restore/restore_status.ts";
import { runRestore } from "../restore/run_restore.ts";
import { placesOf, refuseSelfCopy } from "../roots/places.ts";
import { sameRules } from "../rules/rule.ts";
import type { Table } from "../store/store.ts";
import type { ReadingGrant } from "../target/target_module.ts";
import { counted } from "../text/layout.ts";
import type { Connection } from "./connection.ts";
import type { SourceParts } from "./connection_record.ts";
import type { RestoreRequest } from "./source_module.ts";
import { UnfinishedRestores } from "./unfinished_restores.ts";

const KEPT_MAX = 50;

/** A source's restores. Each holds the connections that would send back what it is writing. */
export class Restores {
  readonly #changed = new Condition();
  readonly #running = new Map<RestoreStatus, { paths: string[]; stop: AbortController }>();
  readonly #table: Table<RestoreStatus>;
  readonly #unfinished: UnfinishedRestores;
  #all = new Map<string, RestoreStatus>();

  constructor(private readonly parts: SourceParts, private readonly connections: () => Connection[]) {
    this.#table = parts.store.table("restores");
    this.#unfinished = new UnfinishedRestores(parts.store);
  }

  async load(): Promise<void> {
    this.#all = await this.#table.all();
    for (const status of this.#all.values()) {
      if (status.state === "running") {
        Object.assign(status, { state: "failed", problem: failure("the server stopped") });
      }
    }
  }

  list(): RestoreStatus[] {
    return [...this.#all.values()].sort((a, b) => a.id - b.id);
  }

  get(id: number): RestoreStatus {
    const status = this.#all.get(String(id));
    if (status) return status;
    const known = this.list().map((other) => other.id).join(", ");
    throw new SmError(
      "notFound",
      `There is no restore ${id}. ${known ? `The IDs of restores are ${known}` : "There are none"}`,
    );
  }

  /** Throws if a restore is writing to any of these paths. */
  refuseWhileRestoring(paths: string[]): void {
    for (const [{ id }, running] of this.#running) {
      if (!running.paths.some((path) => paths.some((other) => overlaps(path, other)))) continue;
      throw new SmError("conflict", `Restore ${id} is writing to these paths. Use WAITONRESTORE ${id} first`);
    }
  }

  /** Throws if a restore is writing to these paths, or (without `force`) has left them half written. */
  async checkFitToSend(paths: string[], force: boolean): Promise<void> {
    this.refuseWhileRestoring(paths);
    if (force) return await this.#unfinished.accept(paths);
    const [restore] = await this.#unfinished.over(paths);
    if (!restore) return;
    throw new SmError(
      "halted",
      `Restore ${restore.id} of these paths has not ended, and may have left files half written. RESTORE again, or send them as they are with FORCE`,
    );
  }

  async start(request: RestoreRequest, nextId: () => Promise<number>): Promise<RestoreStatus> {
    const { machine, grant } = request;
    const paths = grant.roots.map((root) => root.source);
    this.refuseWhileRestoring(paths);
    refuseSelfCopy(grant.roots, placesOf(paths), grant.places);
    const mayLackFiles = !grant.complete || grant.behind || !hasSameRules(request);
    if (request.options.orphans && !request.options.force && mayLackFiles) {
      throw new SmError(
        "halted",
        "The replica may lack files that are here, and ORPHANS would remove those. Use NOORPHANS, or add FORCE",
      );
    }
    const earlier = this.list().findLast(({ repset }) => repset === grant.repset.name);
    const mayKeepTorn = earlier?.state === "failed" &&
      !(request.options.overwrite && request.options.overwriteNewer);
    if (mayKeepTorn && !request.options.force) {
      throw new SmError(
        "halted",
        `Restore ${earlier.id} failed and may have left a file half written, which these options would keep. Let it overwrite, or add FORCE`,
      );
    }
    const stop = new AbortController();
    const link = await openReading(machine, grant, this.parts.settings, stop.signal);
    try {
      const status: RestoreStatus = {
        id: await nextId(),
        repset: grant.repset.name,
        target: machine,
        state: "running",
        problem: null,
        warnings: warningsOf(grant),
        startedAt: new Date().toISOString(),
        endedAt: null,
        progress: { filesDone: 0, bytesDone: 0, filesTotal: null, bytesTotal: null },
        keptFiles: 0,
      };
      const held = this.connections().filter(({ stored }) =>
        stored.record.roots.some((root) => paths.some((path) => overlaps(path, root.source)))
      );
      await Promise.all(held.map((connection) => connection.holdForRestore()));
      await this.#unfinished.begin({ id: status.id, paths, rules: request.rules });
      await this.#save(status);
      this.#running.set(status, { paths, stop });
      this.parts.events.emit(
        RESTORE_EVENTS.started,
        `Restore ${status.id}: ${JSON.stringify(status.repset)} from ${machine}`,
      );
      this.#run(status, request, link, held);
      return status;
    } catch (error) {
      stop.abort(error);
      throw error;
    }
  }

  /** Resolves once a restore is done, and throws if it failed. */
  async wait(id: number, signal: AbortSignal): Promise<void> {
    const status = this.get(id);
    await this.#changed.until(() => !this.#running.has(status), signal);
    if (status.problem) throw new SmError("io", `Restore ${id} failed: ${status.problem}`);
  }

  async close(): Promise<void> {
    for (const { stop } of this.#running.values()) {
      stop.abort(new SmError("conflict", "the source module stopped"));
    }
    await this.#changed.until(() => this.#running.size === 0);
  }

  async #run(
    status: RestoreStatus,
    request: RestoreRequest,
    link: ReadingLink,
    held: Connection[],
  ): Promise<void> {
    const { grant, rules, options } = request;
    const { settings, events, queue, ownFolders } = this.parts;
    try {
      using _link = link;
      const parts = { settings, events, ownFolders: ownFolders(), protections: queue.protections() };
      await runRestore({
        from: link.files,
        roots: grant.roots,
        rules,
        options,
        status,
        signal: link.signal,
        parts,
      });
      await this.#unfinished.end(status.id);
      const tookAll = hasSameRules(request) && (options.overwrite || status.keptFiles === 0);
      if (!tookAll) {
        status.warnings.push("Some of the replica was left out, so if it was restore required, it still is");
      }
      await link.restored(tookAll);
      // Where files were kept or left out, or for another target, a mirror could overwrite or delete what only
      // a replica has. That is the operator's call.
      const isWhole = hasSameRules(request) && status.keptFiles === 0 && grant.complete && !grant.behind;
      for (const connection of held) {
        const { id, roots, grant: own } = connection.stored.record;
        const [other] = await this.#unfinished.over(roots.map((root) => root.source));
        if (other) {
          status.warnings.push(`Connection ${id} still waits for restore ${other.id} to be repeated`);
        } else {
          await connection.restored(
            grant.roots.map((root) => root.source),
            isWhole && own?.replicaId === grant.replicaId,
          );
        }
      }
      await this.#save(Object.assign(status, { state: "done", endedAt: new Date().toISOString() }));
      const { filesDone, bytesDone } = status.progress;
      events.emit(
        RESTORE_EVENTS.ended,
        `Restore ${status.id}: done, ${counted(filesDone, "file")} of ${counted(bytesDone, "byte")}; ` +
          `${status.keptFiles} kept unchanged`,
      );
    } catch (error) {
      Object.assign(status, {
        state: "failed",
        problem: failure(messageOf(error)),
        endedAt: new Date().toISOString(),
      });
      events.emit(RESTORE_EVENTS.failed, `Restore ${status.id} failed: ${status.problem}`);
      // Stored as running, it reads as failed after a restart too.
      await this.#save(status).catch(() => {});
    }
    for (const connection of held) connection.stored.isBeingRestored = false;
    this.#running.delete(status);
    this.#changed.notify();
  }

  async #save(status: RestoreStatus): Promise<void> {
    await this.#table.put(String(status.id), status);
    this.#all.set(String(status.id), status);
    for (const { id } of this.list().slice(0, -KEPT_MAX).filter(({ state }) => state !== "running")) {
      await this.#table.delete(String(id));
      this.#all.delete(String(id));
    }
  }
}

function hasSameRules({ rules, grant }: RestoreRequest): boolean {
  return sameRules(rules, grant.repset.rules);
}

function failure(cause: string): string {
  return `${cause.replace(/\.$/, "")}. RESTORE again to go on from there`;
}

function warningsOf({ complete, failedOver, behind }: ReadingGrant): string[] {
  return [
    ...complete
      ? []
      : ["The replica may lack files: its last mirror did not end, or some could not be copied"],
    ...behind ? ["The replica is paused, and lacks the changes that wait for RESUMETARGET"] : [],
    ...failedOver
      ? [
        "The target still stands in for this source. Stop what writes there, or RESTORE again after FAILBACK",
      ]
      : [],
  ];
}
