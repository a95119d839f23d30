import { Limiter } from "../async/limiter.ts";
import type { Task } from "../tasks/task.ts";
import type { Feed } from "./feed.ts";
import type { Flow } from "./flow.ts";
import type { StoredConnection } from "./stored_connection.ts";
import { SmError } from "../errors/sm_error.ts";

const TASKS_MAX = 1000;

/**
 * The tasks of a connection that have not run on the target. They are stored, so one whose place in the stream
 * is lost, or that comes during a mirror, follows that mirror instead.
 */
export class TaskLine {
  readonly #placing = new Limiter();
  /** The tasks up to this ID are in the stream. After a restart that holds unless a remirror is needed. */
  #placed: number;

  constructor(private readonly connection: StoredConnection) {
    this.#placed = connection.record.mirror.state === "due" ? 0 : connection.record.lastTaskId;
  }

  add(task: Task, feed: Feed | undefined, flow: Flow | undefined): Promise<void> {
    const { connection } = this;
    const { record } = connection;
    return this.#placing.run(async () => {
      if (record.tasks.length >= TASKS_MAX) {
        throw new SmError(
          "tooLarge",
          `${TASKS_MAX} tasks are waiting for ${record.target} already. Let them run first`,
        );
      }
      const numbered = { id: record.lastTaskId + 1, task };
      const isNext = record.tasks.every(({ id }) => id <= this.#placed);
      await connection.update({ lastTaskId: numbered.id, tasks: [...record.tasks, numbered] });
      if (!feed || !isNext || record.mirror.state === "due") return;
      try {
        await feed.placeTask(numbered, flow);
        this.#placed = numbered.id;
      } catch (error) {
        await connection.update({ tasks: record.tasks.filter((other) => other !== numbered) });
        throw error;
      }
    });
  }

  /** What was in the stream is gone. */
  lost(): void {
    this.#placed = 0;
  }

  /** Puts the tasks that have no place in the stream there. */
  placeWaiting(feed: Feed, flow: Flow): Promise<void> {
    return this.#placing.run(async () => {
      for (const numbered of this.connection.record.tasks.filter(({ id }) => id > this.#placed)) {
        await feed.placeTask(numbered, flow);
        this.#placed = numbered.id;
      }
    });
  }

  /** Forgets each task once the target has run it, until the link ends. */
  async run(flow: Flow): Promise<never> {
    const { record } = this.connection;
    const hasRun = ({ id }: { id: number }): boolean => id <= flow.peer.notice.lastTask;
    for (;;) {
      await flow.until(() => record.tasks.length > 0 && hasRun(record.tasks[0]));
      await this.connection.update({ tasks: record.tasks.filter((task) => !hasRun(task)) });
    }
  }
}
