import { mkdirSync, readdirSync, realpathSync, rmSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../errors/sm_error.ts";
import type { Events } from "../events/event.ts";
import { listCaptures } from "../native/captures.ts";
import { toBytePath } from "../native/byte_path.ts";
import { describeErrno, Errno } from "../native/errno.ts";
import type { NativeQueue, Place } from "../native/queue.ts";
import { readMounts } from "../roots/mounts.ts";
import { captureUnder } from "../roots/underpinnings.ts";
import type { Settings } from "../settings/settings.ts";
import { QUEUE_EVENTS } from "./events.ts";
import { fellBehind } from "./gaps.ts";
import type { Readers } from "./readers.ts";

const MB = 2 ** 20;
const LIMITS = ["QMemoryBufferMax", "QJournalFileSize", "QJournalSpaceMax", "QJournalFreeSpaceMin"] as const;
/** The rest is room for what is written until the slowest reader's entries are gone. */
const SHED_AT_FRACTION = 0.85;
const STEP_BYTES_MIN = 16 * 1024;
const STEP_BYTES_MAX = 4 * MB;
const STEPS_TO_FULL = 64;
const SEGMENT_NAME = /^[0-9a-f]{16}-[0-9a-f]{16}\.seg$/;

const showMb = (bytes: number): string => `${(bytes / MB).toFixed(1)} MB`;

/** Applies the Q… settings, raises the alert, and sheds the slowest reader when the queue is nearly full. */
export class Space {
  readonly #unsubscribe: (() => void)[];
  #nextLook = 0;
  #isAlerting = false;
  #isSpilling = false;
  /** Set while an earlier QJournalDir still holds segments. */
  #wantedFolder?: string;

  constructor(
    private readonly log: NativeQueue,
    stateFolder: string,
    private readonly settings: Settings,
    private readonly events: Events,
  ) {
    this.#unsubscribe = [...LIMITS, "QueueSizeAlertThreshold" as const].map((name) =>
      settings.onChange(name, () => this.#setLimits())
    );
    this.#setLimits();
    this.#wantedFolder = this.#diskFolder(stateFolder);
    this.#moveToWantedFolder();
  }

  /** The bytes that are held from `tail` on, by where they lie. */
  usage(tail: number): { memoryBytes: number; diskBytes: number } {
    if (tail === this.log.number("head")) return { memoryBytes: 0, diskBytes: 0 };
    const first = this.log.locate(tail);
    const held = (place: Place): number =>
      Math.max(0, this.log.number(`${place}Bytes`) - (first?.place === place ? tail - first.start : 0));
    return { memoryBytes: held("memory"), diskBytes: held("disk") };
  }

  /** Weighs the queue if enough has changed. Returns the offset past which to call again. */
  look(readers: Readers): number {
    const { log } = this;
    const head = log.number("head");
    this.#moveToWantedFolder();
    if (head <= this.#nextLook && !this.#isAlerting) return this.#nextLook;
    const diskBytes = log.number("diskBytes");
    const capacity = log.number("memoryBytes") + diskBytes + log.room("memory") + log.room("disk");
    const queued = head - readers.tail();
    this.#alert(queued, capacity);
    if (diskBytes > 0 && !this.#isSpilling) {
      this.events.emit(
        QUEUE_EVENTS.spilling,
        `The queue has outgrown its memory and goes on in ${log.folder("disk")}`,
      );
    }
    this.#isSpilling = diskBytes > 0;
    // The last reader may use all the room: nobody gains from its loss.
    for (const reader of readers.live().slice(0, -1)) {
      if (head - reader.held.offset > capacity * SHED_AT_FRACTION) readers.drop(reader, fellBehind());
    }
    const step = Math.min(STEP_BYTES_MAX, Math.max(STEP_BYTES_MIN, Math.floor(capacity / STEPS_TO_FULL)));
    return this.#nextLook = head + step;
  }

  close(): void {
    for (const unsubscribe of this.#unsubscribe) unsubscribe();
  }

  #setLimits(): void {
    const [memoryMax, fileMax, diskMax, diskFreeMin] = LIMITS.map((name) => this.settings.get(name) * MB);
    this.log.setLimits({ memoryMax, fileMax, diskMax, diskFreeMin });
    this.#nextLook = 0;
    this.log.ring();
  }

  #alert(queued: number, capacity: number): void {
    const threshold = this.settings.get("QueueSizeAlertThreshold");
    const percent = queued && 100 * queued / Math.max(queued, capacity);
    // It clears well below the threshold, so that a queue that hovers there raises one alert.
    const isAlerting = threshold > 0 && percent >= (this.#isAlerting ? threshold * 0.8 : threshold);
    if (isAlerting === this.#isAlerting) return;
    this.#isAlerting = isAlerting;
    const state = `The queue is ${Math.floor(percent)}% full: ${showMb(queued)} of ${showMb(capacity)}`;
    if (isAlerting) this.events.emit(QUEUE_EVENTS.filling, `${state}. A full queue costs a remirror`);
    else this.events.emit(QUEUE_EVENTS.eased, state);
  }

  /** Makes QJournalDir ready. Empty if it cannot be used. */
  #diskFolder(stateFolder: string): string {
    const chosen = this.settings.get("QJournalDir");
    try {
      mkdirSync(chosen, { recursive: true, mode: 0o700 });
      const folder = realpathSync(chosen);
      // A capture process that queued into its own folder would wait for itself.
      if (captureUnder(toBytePath(folder), listCaptures(this.log), readMounts())) {
        throw new Error("it is in a protected folder or on a protected device");
      }
      // A copy of a state folder has the segments of the original. Elsewhere they may be another server's.
      for (const name of folder === join(stateFolder, "queue") ? readdirSync(folder) : []) {
        if (SEGMENT_NAME.test(name) && !name.startsWith(this.log.token())) rmSync(join(folder, name));
      }
      return folder;
    } catch (error) {
      this.#reportNoDisk(chosen, messageOf(error));
      return "";
    }
  }

  #moveToWantedFolder(): void {
    if (this.#wantedFolder === undefined) return;
    const result = this.log.setDiskFolder(this.#wantedFolder);
    if (result === -Errno.EBUSY) return;
    if (result < 0) this.#reportNoDisk(this.#wantedFolder, describeErrno(result));
    this.#wantedFolder = undefined;
  }

  #reportNoDisk(folder: string, cause: string): void {
    this.events.emit(
      QUEUE_EVENTS.noDisk,
      `Cannot queue changes in ${folder}: ${cause}. Set QJournalDir and restart`,
    );
  }
}
