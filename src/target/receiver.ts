import { Limiter } from "../async/limiter.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { type FrameHeader, FrameKind } from "../link/frame.ts";
import { decodeJson, encodeJson, Link } from "../link/link.ts";
import {
  type Control,
  controlSchema,
  HAS_TASK,
  type Hello,
  helloSchema,
  readingHelloSchema,
  restoredSchema,
  type Welcome,
} from "../link/messages.ts";
import { heartbeatTiming } from "../link/timing.ts";
import type { Socket } from "../link/wire.ts";
import { releaseBuffer } from "../ops/buffer_pool.ts";
import { AskOption } from "../ops/files.ts";
import { Op, readRecords } from "../ops/record.ts";
import { type Disposal, disposeOfOrphans, handlingOf } from "../orphans/dispose_of_orphans.ts";
import { decodeTask } from "../tasks/task_record.ts";
import { TARGET_EVENTS } from "./events.ts";
import { answerReader, questionOf, type Reading } from "./reading.ts";
import type { Attachment, Replica } from "./replica.ts";
import { describeReplica, type TargetParts } from "./replica_record.ts";

/** Who may come in. Each throws for one who may not. */
export interface Door {
  /** Checks a hello's secret and roots, and gives its replica. */
  admit(hello: Hello, address: string): Promise<Replica>;
  admitReader(secret: string): Reading;
}

const HELLO_BYTES_MAX = 4 * 1024 * 1024;
const HELLO_MS = 30_000;
const ROOT_CHECK_MS = 1000;
const NOTICE_MS = 2;

/** The target's end of one link: it checks who is there, then serves that source's replica. */
export class Receiver implements Attachment {
  readonly link: Link;
  readonly #arrivals = new Limiter();
  #replica: Replica | undefined;
  #reading: Reading | undefined;
  #greeted = false;
  #noticeTimer: ReturnType<typeof setTimeout> | undefined;
  #lastNotice = "";

  constructor(
    socket: Socket,
    private readonly address: string,
    private readonly parts: TargetParts,
    private readonly door: Door,
  ) {
    this.link = new Link(socket, {
      counts: { bytesSent: 0, bytesReceived: 0 },
      timing: () => heartbeatTiming(parts.settings),
      frameBytesMax: () => this.admitted ? undefined : HELLO_BYTES_MAX,
      onRequest: (header, payload) => this.#serve(header, payload),
      onHeartbeat: (direction) => {
        if (!parts.settings.get("HBTrace")) return;
        parts.events.emit(
          TARGET_EVENTS.heartbeat,
          `Heartbeat ${direction === "sent" ? "sent to" : "received from"} ${address}`,
        );
      },
    });
    const startedAt = performance.now();
    const timer = setInterval(() => this.#tick(performance.now() - startedAt), ROOT_CHECK_MS);
    this.link.signal.addEventListener("abort", () => {
      clearInterval(timer);
      clearTimeout(this.#noticeTimer);
      this.#ended(this.link.signal.reason);
    });
  }

  /** Whether it has shown a good secret. */
  get admitted(): boolean {
    return this.#replica !== undefined || this.#reading !== undefined;
  }

  close(reason: SmError): void {
    this.link.close(reason);
  }

  handedOver(): Promise<void> {
    return this.#arrivals.run(() => {});
  }

  announce(): void {
    this.#noticeTimer ??= setTimeout(() => this.#sendNotice(), NOTICE_MS);
  }

  async #serve(header: FrameHeader, payload: Uint8Array): Promise<Uint8Array> {
    const replica = this.#replica;
    if (this.#reading) return this.#serveReader(this.#reading, header, payload);
    if (!replica) return encodeJson(await this.#greet(header, payload));
    const control = header.kind === FrameKind.control ? controlSchema.parse(decodeJson(payload)) : undefined;
    if (control?.type === "status") return encodeJson(replica.status());
    if (replica.record.restoreRequired && control?.type !== "release") throw replica.fencedError();
    // Each request reaches the writer in its turn, and is then answered in its own time.
    const { reply } = await this.#arrivals.run(async () => {
      // Nothing may be applied after a request that was not.
      const vital = <T>(
        reply: Promise<T>,
      ): Promise<T> => (reply.catch((error) => this.link.close(error)), reply);
      if (control) {
        const done = this.#control(replica, control).then(encodeJson);
        return { reply: control.type === "orphans" ? done : vital(done) };
      }
      if (header.kind === FrameKind.ask) return { reply: this.#answer(replica, header, payload) };
      const hasTask = (header.options & HAS_TASK) !== 0;
      if (hasTask) await this.#receiveTasks(replica, payload);
      const { writer } = replica;
      const written = header.kind === FrameKind.apply
        ? writer.apply(payload, hasTask, this.link.signal)
        : writer.stream(payload, Number(header.value), hasTask, this.link.signal);
      return { reply: vital(written) };
    });
    return reply.catch((error) => {
      // Only a new hello can tell a folder that may be made again from a disk that is missing.
      if (error instanceof SmError && error.kind === "halted") this.link.close(error);
      throw error;
    });
  }

  async #serveReader(reading: Reading, header: FrameHeader, payload: Uint8Array): Promise<Uint8Array> {
    if (header.kind === FrameKind.ask) return answerReader(reading, header, payload);
    if (header.kind !== FrameKind.control) throw new SmError("accessDenied", "This link may only read");
    return encodeJson(await reading.onRestored(restoredSchema.parse(decodeJson(payload)).tookAll));
  }

  async #greet(header: FrameHeader, payload: Uint8Array): Promise<Welcome | null> {
    const isFirst = header.kind === FrameKind.control && !this.#greeted;
    this.#greeted = true;
    const parsed = isFirst && helloSchema.or(readingHelloSchema).safeParse(decodeJson(payload));
    if (!parsed || !parsed.success) throw new SmError("notLoggedIn", "A link must begin with one hello");
    if (parsed.data.type === "read") {
      this.#reading = this.door.admitReader(parsed.data.secret);
      return null;
    }
    const replica = await this.door.admit(parsed.data, this.address);
    const position = await replica.writer.position();
    this.link.signal.throwIfAborted();
    replica.attachment?.close(new SmError("conflict", "its source has made a new link"));
    replica.attachment = this;
    replica.lastContactAt = new Date();
    this.link.wire.counts = replica.counts;
    this.#replica = replica;
    this.parts.events.emit(
      TARGET_EVENTS.linked,
      `The ${describeReplica(replica.record)} is linked from ${this.address}`,
    );
    const { instance, writer: { complete, lostWrites } } = replica;
    return { ...replica.notice(), instance, complete, lostWrites, position, isRoot: Deno.uid() === 0 };
  }

  async #control(replica: Replica, control: Exclude<Control, { type: "status" }>): Promise<Disposal | void> {
    const { writer } = replica;
    const { signal } = this.link;
    if (control.type === "orphans") {
      const handling = handlingOf(this.parts.settings, control.handling);
      return writer.change(signal, (files) => disposeOfOrphans(files, control.paths, handling, this.parts));
    } else if (control.type === "sync") {
      await writer.catchUp(signal, true);
      this.#checkRoots(replica);
    } else if (control.type === "unsettle") await writer.unsettle(control.mirror, signal);
    else if (control.type === "failures") await replica.update({ hasFailedFiles: control.any });
    else if (control.type === "mirrored") await writer.mirrored(signal);
    else if (control.type === "settle") await writer.settle(control.position, signal);
    else await replica.release();
    this.#sendNotice();
  }

  async #answer({ writer, disk }: Replica, header: FrameHeader, payload: Uint8Array): Promise<Uint8Array> {
    await writer.catchUp(this.link.signal);
    const answer = await disk.ask(
      questionOf(header),
      payload,
      header.value,
      header.options & (AskOption.adopt | AskOption.links),
    );
    releaseBuffer(payload);
    return answer;
  }

  async #receiveTasks(replica: Replica, operations: Uint8Array): Promise<void> {
    for (
      const { id, task } of readRecords(operations).filter(({ type }) => type === Op.task).map(decodeTask)
    ) {
      if (id > replica.writer.lastTask) await this.parts.runTask(task, "onReceive", this.link.signal);
    }
  }

  #sendNotice(): void {
    clearTimeout(this.#noticeTimer);
    this.#noticeTimer = undefined;
    const notice = this.#replica!.notice();
    if (this.#lastNotice !== (this.#lastNotice = JSON.stringify(notice))) {
      this.link.notify(encodeJson(notice));
    }
  }

  #tick(ageMs: number): void {
    const replica = this.#replica;
    if (this.#reading) return;
    if (!replica) {
      return ageMs > HELLO_MS ? this.close(new SmError("timedOut", "it showed no good secret")) : undefined;
    }
    replica.lastContactAt = new Date(Date.now() - (performance.now() - this.link.wire.heardAt));
    this.#checkRoots(replica);
  }

  #checkRoots(replica: Replica): void {
    try {
      replica.checkRoots();
    } catch (error) {
      // The source's next hello makes the folder again, or is told why it cannot.
      replica.setProblem(messageOf(error));
      this.link.close(error);
    }
  }

  #ended(reason: unknown): void {
    const replica = this.#replica;
    const { events } = this.parts;
    this.#reading?.close();
    if (!replica) {
      const isFault = reason instanceof SmError && ["incompatible", "tooLarge", "io"].includes(reason.kind);
      if (isFault) {
        events.emit(TARGET_EVENTS.refused, `Refused a link from ${this.address}: ${reason.message}`);
      }
      return;
    }
    if (replica.attachment === this) replica.attachment = undefined;
    if (replica.record.released) return;
    events.emit(
      TARGET_EVENTS.unlinked,
      `The ${describeReplica(replica.record)} has lost its link: ${messageOf(reason)}`,
    );
  }
}
