import { randomUUID } from "node:crypto";
import { mkdirSync, readFileSync } from "node:fs";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import { Condition } from "../async/condition.ts";
import { Limiter } from "../async/limiter.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { CheckpointFile } from "../journal/checkpoint.ts";
import { syncFolder } from "../journal/durable_file.ts";
import type { Notice } from "../link/messages.ts";
import type { WireCounts } from "../link/wire.ts";
import { Ledger } from "../native/ledger.ts";
import { SystemError } from "../native/system_error.ts";
import { Errno } from "../native/errno.ts";
import { TARGET_EVENTS } from "./events.ts";
import { ReplicaDisk } from "./replica_disk.ts";
import { describeReplica, type ReplicaRecord, type TargetParts } from "./replica_record.ts";
import { type OpenRoots, openRoots } from "./replica_roots.ts";
import { ReplicaWriter } from "./replica_writer.ts";
import type { ReplicaStatus } from "./target_module.ts";

/** The link that a replica is being written through. */
export interface Attachment {
  close(reason: SmError): void;
  /** Resolves once every request that has arrived is with the writer. */
  handedOver(): Promise<void>;
  /** Tells the source of a change in the notice. */
  announce(): void;
}

const LEDGER_FORMAT = 1;
const MB = 1024 * 1024;

function openLedger(path: string): Ledger {
  try {
    return new Ledger(path);
  } catch (error) {
    if (!(error instanceof SystemError && error.errno === Errno.EBADMSG)) throw error;
    const format = Number(/^SMSENT(\d)/.exec(readFileSync(path).toString("latin1", 0, 8))?.[1]);
    if (format > LEDGER_FORMAT) {
      throw new SmError("incompatible", `${path} has format ${format}, from a newer sm. Run that release`);
    }
    // Without it, files count as orphans until the next mirror has seen them: nothing is deleted by mistake.
    Deno.renameSync(path, `${path}.damaged`);
    return new Ledger(path);
  }
}

/** One connection's copy on a target. */
export class Replica {
  readonly disk: ReplicaDisk;
  readonly writer: ReplicaWriter;
  readonly counts: WireCounts = { bytesSent: 0, bytesReceived: 0 };
  /** Changes whenever the replica may have lost something that it had applied. */
  instance: string = randomUUID();
  attachment: Attachment | undefined;
  lastContactAt: Date | null = null;
  readonly #saves = new Limiter();
  readonly #troubled = new Condition();
  #problem: string | null = null;

  private constructor(
    public record: ReplicaRecord,
    private readonly parts: TargetParts,
    private readonly checkpoint: CheckpointFile,
    folder: string,
  ) {
    const onTrouble = (problem: string | null): void => this.setProblem(problem);
    this.disk = new ReplicaDisk(openLedger(join(folder, "sent")), {
      findRoots: () => this.#findKnownRoots(),
      retryLimit: () => parts.settings.get("TGExecutionRetryLimit"),
      onTrouble,
    });
    this.writer = new ReplicaWriter(this.disk, checkpoint, {
      journalFolder: join(folder, "journal"),
      runTask: parts.runTask,
      freeBytesMin: () => parts.settings.get("QJournalFreeSpaceMin") * MB,
      onTrouble,
      onDiverged: (cause) => this.#diverged(cause),
      onChange: () => this.attachment?.announce(),
    });
  }

  /** The folder that holds a replica's checkpoint, journal and ledger. */
  static folderOf(id: string, parts: TargetParts): string {
    return join(parts.store.folder, "replicas", id);
  }

  /** Opens a replica, and goes on applying what its journal holds. */
  static async open(record: ReplicaRecord, parts: TargetParts): Promise<Replica> {
    const folder = Replica.folderOf(record.id, parts);
    if (mkdirSync(folder, { recursive: true, mode: 0o700 })) {
      [dirname(folder), parts.store.folder].forEach(syncFolder);
    }
    const replica = new Replica(record, parts, await CheckpointFile.open(join(folder, "checkpoint")), folder);
    await replica.disk.setPaused(record.paused);
    await replica.writer.recover();
    return replica;
  }

  /** Changes the record, durably. */
  update(change: Partial<ReplicaRecord>): Promise<void> {
    return this.#saves.run(async () => {
      const next = { ...this.record, ...change };
      if (JSON.stringify(next) === JSON.stringify(this.record)) return;
      await this.parts.store.table<ReplicaRecord>("replicas").put(next.id, next);
      this.record = next;
    });
  }

  /** Finds or makes the roots that a record gives, and takes that record on. */
  async placeRoots(change: Partial<ReplicaRecord>, force: boolean): Promise<void> {
    try {
      const { roots, replaced } = openRoots({ ...this.record, ...change }, this.parts, { force });
      if (replaced) {
        this.instance = randomUUID();
        await this.writer.invalidate();
      }
      await this.update({ ...change, roots });
    } catch (error) {
      this.setProblem(messageOf(error));
      throw error;
    }
    this.disk.forgetRoots();
    this.setProblem(null);
  }

  /** Throws unless the roots are still where they were. */
  checkRoots(): void {
    this.#findKnownRoots();
  }

  /** Its connection has ended for good. */
  async release(): Promise<void> {
    await this.update({ released: true });
    this.parts.events.emit(
      TARGET_EVENTS.released,
      `The ${describeReplica(this.record)} is disconnected; its files stay`,
    );
  }

  async setPaused(paused: boolean): Promise<void> {
    const changes = paused !== this.record.paused;
    await this.update({ paused });
    await this.disk.setPaused(paused);
    this.attachment?.announce();
    if (!changes) return;
    const [kind, words] = paused
      ? [TARGET_EVENTS.paused, "is held still"]
      : [TARGET_EVENTS.resumed, "goes on"];
    this.parts.events.emit(kind, `The ${describeReplica(this.record)} ${words}`);
  }

  /** Refuses further writes, then applies all that was received. */
  async fence(): Promise<void> {
    const isNew = !this.record.restoreRequired;
    await this.update({ restoreRequired: true });
    if (isNew) {
      this.parts.events.emit(TARGET_EVENTS.fenced, `The ${describeReplica(this.record)} is restore required`);
    }
    await this.setPaused(false);
    const finished = new AbortController();
    const stuck = this.#troubled.until(() => this.#problem !== null && this.#hasUnapplied(), finished.signal)
      .then(() => {
        throw new SmError(
          "halted",
          `The ${describeReplica(this.record)} lacks changes that it has received. ${this.#problem}`,
        );
      });
    const finish = async (): Promise<void> => {
      await this.attachment?.handedOver();
      await this.writer.finish();
    };
    await Promise.race([finish(), stuck]).finally(() => finished.abort());
    this.instance = randomUUID();
    this.attachment?.close(this.fencedError());
  }

  /** What a source is told while the replica is restore required. */
  fencedError(): SmError {
    return new SmError(
      "restoreRequired",
      `Restore required: after a failover, ${hostname()} holds newer data of ${
        JSON.stringify(this.record.repset.name)
      }. ` +
        "RESTORE it to the source first, or give it up with CLEARRESTOREREQUIRED",
    );
  }

  setProblem(problem: string | null): void {
    const before = this.#problem;
    this.#problem = problem;
    this.#troubled.notify();
    if (problem === before) return;
    this.attachment?.announce();
    if (problem) this.parts.events.emit(TARGET_EVENTS.heldUp, problem);
    else {this.parts.events.emit(
        TARGET_EVENTS.flowing,
        `The ${describeReplica(this.record)} takes changes again`,
      );}
  }

  notice(): Notice {
    const { applied, lastTask, consistent } = this.writer;
    return { applied, lastTask, consistent, paused: this.record.paused, problem: this.#problem };
  }

  status(): ReplicaStatus {
    const { id, source, repset, roots, capture, paused, restoreRequired } = this.record;
    const { complete, consistent, journalBytes } = this.writer;
    const linked = this.attachment ? complete ? "receiving" : "waiting" : "disconnected";
    return {
      id,
      source,
      repset: repset.name,
      roots: roots.map(({ source, target }) => ({ source, target })),
      state: restoreRequired ? "restore required" : this.#problem ? "halted" : paused ? "paused" : linked,
      problem: this.#problem,
      capture,
      complete,
      consistent,
      restoreRequired,
      journalBytes,
      bytesReceived: this.counts.bytesReceived,
      lastContactAt: this.lastContactAt?.toISOString() ?? null,
    };
  }

  async close(): Promise<void> {
    this.attachment?.close(new SmError("unreachable", "the target is shutting down"));
    await this.writer.close().catch((error) => this.setProblem(messageOf(error)));
    await this.disk.close();
    await this.checkpoint.close();
  }

  #hasUnapplied(): boolean {
    return this.attachment !== undefined || this.writer.journalBytes > 0;
  }

  #findKnownRoots(): OpenRoots {
    const found = openRoots(this.record, this.parts, { make: false });
    if (!found.replaced) return found;
    throw new SmError(
      "halted",
      `A folder of the ${describeReplica(this.record)} has been deleted or replaced on ${hostname()}`,
    );
  }

  #diverged(cause: string): void {
    const message = `The ${describeReplica(this.record)} needs a remirror: ${cause}`;
    this.instance = randomUUID();
    this.parts.events.emit(TARGET_EVENTS.diverged, message);
    this.attachment?.close(new SmError("io", message));
  }
}
