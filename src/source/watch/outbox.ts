import { TaskGroup } from "../../async/task_group.ts";
import { HAS_TASK } from "../../link/messages.ts";
import type { BytePath } from "../../native/byte_path.ts";
import { Op, OpFlag, readRecords, RecordWriter } from "../../ops/record.ts";
import { encodeTask, type NumberedTask } from "../../tasks/task_record.ts";
import { BACKLOG_PATHS_MAX, RECHECK } from "../backlog.ts";
import type { Flow } from "../flow.ts";
import type { Workspace } from "../workspace.ts";

interface Rename {
  from: BytePath;
  to: BytePath;
  isFolder: boolean;
}

type Item =
  & { queuedAt: number; generation: number }
  & (
    | { renames: Rename[] }
    | { operations: Uint8Array }
    | { task: NumberedTask }
  );

const RENAMES_AT_ONCE = 512;

/** Under watch capture, what must reach the target in order and before anything that is read from now on. */
export class Outbox {
  bytes = 0;
  readonly #items: Item[] = [];
  readonly #unanswered = new Set<Item>();

  constructor(private readonly workspace: Workspace) {}

  /** Whether something has yet to go into the link. */
  get isWaiting(): boolean {
    return this.#items.length > 0;
  }

  /** When the oldest item that is not yet applied was queued. */
  get oldestAt(): number | undefined {
    return (this.#unanswered.values().next().value ?? this.#items[0])?.queuedAt;
  }

  /** Whether all of a generation and earlier ones is applied. */
  isThrough(generation: number): boolean {
    return ((this.#unanswered.values().next().value ?? this.#items[0])?.generation ?? Infinity) > generation;
  }

  addRename(rename: Rename): void {
    const last = this.#items.at(-1);
    if (last && "renames" in last && last.renames.length < RENAMES_AT_ONCE) last.renames.push(rename);
    else if (this.#items.length * RENAMES_AT_ONCE < BACKLOG_PATHS_MAX * 2) this.#add({ renames: [rename] });
    else this.workspace.backlog.addAll();
  }

  addOperations(operations: Uint8Array): void {
    this.bytes += operations.length;
    this.#add({ operations });
  }

  addTask(task: NumberedTask): void {
    this.#add({ task });
  }

  /** Sends until the link ends. */
  async run(flow: Flow): Promise<never> {
    const answers = new TaskGroup();
    try {
      for (;;) {
        await flow.until(() => this.isWaiting && flow.isOpen);
        const [item] = this.#items;
        if ("task" in item) {
          await this.workspace.connection.parts.runTask(item.task.task, "onTransmit", flow.peer.signal);
        }
        await flow.turn.run(() => {
          flow.peer.signal.throwIfAborted();
          this.#unanswered.add(this.#items.shift()!);
          answers.add(this.#send(item, flow));
        });
        this.workspace.connection.changed.notify();
      }
    } finally {
      await answers.settled();
      // Whether these were applied is not known. A target runs each task once; all else is looked at again.
      const lost = [...this.#unanswered];
      this.#unanswered.clear();
      this.#items.unshift(...lost.filter((item) => "task" in item));
      if (lost.some((item) => !("task" in item))) this.workspace.backlog.addAll();
    }
  }

  #add(content: { renames: Rename[] } | { operations: Uint8Array } | { task: NumberedTask }): void {
    this.#items.push({
      ...content,
      queuedAt: performance.now(),
      generation: this.workspace.backlog.generation,
    });
    queueMicrotask(this.workspace.connection.changed.notify);
  }

  async #send(item: Item, { live: { to } }: Flow): Promise<void> {
    const { backlog, connection } = this.workspace;
    if ("task" in item) await to.apply(encodeTask(item.task), HAS_TASK);
    else if ("operations" in item) {
      this.bytes -= item.operations.length;
      for (const { path } of readRecords(await to.apply(item.operations))) {
        backlog.add(path, { ...RECHECK, generation: item.generation });
      }
    } else {
      const renames = new RecordWriter();
      for (const { from, to, isFolder } of item.renames) {
        renames.add(Op.rename, from, { flags: isFolder ? OpFlag.folder : 0, body: to });
      }
      for (const failure of readRecords(await to.apply(renames.finish()))) {
        const { from, to } = item.renames[failure.b];
        for (const path of [from, to]) backlog.add(path, { ...RECHECK, generation: item.generation });
      }
    }
    this.#unanswered.delete(item);
    connection.changed.notify();
  }
}
