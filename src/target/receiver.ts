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
  type Welcome,
} from "../link/messages.ts";
import { heartbeatTiming } from "../link/timing.ts";
import type { Socket } from "../link/wire.ts";
import { releaseBuffer } from "../ops/buffer_pool.ts";
import { AskOption, QUESTIONS } from "../ops/files.ts";
import { Op, readRecords } from "../ops/record.ts";
import { decodeTask } from "../tasks/task_record.ts";
import { TARGET_EVENTS } from "./events.ts";
import type { Attachment, Replica } from "./replica.ts";
import { describeReplica, type TargetParts } from "./replica_record.ts";

/** Checks a hello's secret and roots, and gives its replica. */
export type Admit = (hello: Hello, address: string) => Promise<Replica>;

const HELLO_BYTES_MAX = 4 * 1024 * 1024;
const HELLO_MS = 30_000;
const ROOT_CHECK_MS = 1000;
const NOTICE_MS = 2;

/** The target's end of one link: it checks who is there, then serves that source's replica. */
export class Receiver implements Attachment {
  readonly link: Link;
  readonly #arrivals = new Limiter();
  #replica: Replica | undefined;
  #greeted = false;
  #noticeTimer: ReturnType<typeof setTimeout> | undefined;
  #lastNotice = "";

  constructor(
    socket: Socket,
    private readonly address: string,
    private readonly parts: TargetParts,
    private readonly admit: Admit,
  ) {
    this.link = new Link(socket, {
      counts: { bytesSent: 0, bytesReceived: 0 },
      timing: () => heartbeatTiming(parts.settings),
      frameBytesMax: () => this.#replica ? undefined : HELLO_BYTES_MAX,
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
    return this.#replica !== undefined;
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
    if (!replica) return encodeJson(await this.#greet(header, payload));
    const control = header.kind === FrameKind.control ? controlSchema.parse(decodeJson(payload)) : undefined;
    if (control?.type === "status") return encodeJson(replica.status());
    if (replica.record.restoreRequired && control?.type !== "release") throw replica.fencedError();
    // Each request reaches the writer in its turn, and is then answered in its own time.
    const { reply } = await this.#arrivals.run(async () => {
      if (control) return { reply: this.#control(replica, control).then(encodeJson) };
      if (header.kind === FrameKind.ask) return { reply: this.#answer(replica, header, payload) };
      const hasTask = (header.options & HAS_TASK) !== 0;
      if (hasTask) await this.#receiveTasks(replica, payload);
      const { writer } = replica;
      const written = header.kind === FrameKind.apply
        ? writer.apply(payload, hasTask, this.link.signal)
        : writer.stream(payload, Number(header.value), hasTask, this.link.signal);
      // Nothing may be applied after a batch that was not.
      written.catch((error) => this.link.close(error));
      return { reply: written };
    });
    return reply;
  }

  async #greet(header: FrameHeader, payload: Uint8Array): Promise<Welcome> {
    const parsed = header.kind === FrameKind.control && !this.#greeted &&
      helloSchema.safeParse(decodeJson(payload));
    this.#greeted = true;
    if (!parsed || !parsed.success) throw new SmError("notLoggedIn", "A link must begin with one hello");
    const replica = await this.admit(parsed.data, this.address);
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
    const { instance, writer: { complete } } = replica;
    return { ...replica.notice(), instance, complete, position, isRoot: Deno.uid() === 0 };
  }

  async #control(replica: Replica, control: Exclude<Control, { type: "status" }>): Promise<void> {
    const { writer } = replica;
    const { signal } = this.link;
    if (control.type === "sync") {
      await writer.catchUp(signal, true);
      replica.checkRoots();
    } else if (control.type === "unsettle") await writer.unsettle(control.mirror, signal);
    else if (control.type === "mirrored") await writer.mirrored(signal);
    else if (control.type === "settle") await writer.settle(control.position, signal);
    else {
      await replica.update({ released: true });
      this.parts.events.emit(
        TARGET_EVENTS.released,
        `The ${describeReplica(replica.record)} is disconnected; its files stay`,
      );
    }
    this.#sendNotice();
  }

  async #answer({ writer, disk }: Replica, header: FrameHeader, payload: Uint8Array): Promise<Uint8Array> {
    const question = QUESTIONS[header.question];
    if (!question) throw new SmError("badParameter", `There is no question ${header.question}`);
    await writer.catchUp(this.link.signal);
    const answer = await disk.ask(
      question,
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
    if (!replica) {
      return ageMs > HELLO_MS ? this.close(new SmError("timedOut", "it showed no good secret")) : undefined;
    }
    replica.lastContactAt = new Date(Date.now() - (performance.now() - this.link.wire.heardAt));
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
