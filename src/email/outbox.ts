import { messageOf, SmError } from "../errors/sm_error.ts";
import type { Events } from "../events/event.ts";
import type { Clock } from "../time/clock.ts";
import { EMAIL_EVENTS } from "./events.ts";
import type { Message } from "./message.ts";

const WAITING_MAX = 100;
const RETRY_DELAYS_MS = [5_000, 60_000, 5 * 60_000, 30 * 60_000];
/** How long a shutdown waits for the last mails. */
const CLOSE_MS_MAX = 3000;

/** Sends mails in order and in the background, with a bounded number of tries. */
export class Outbox {
  readonly #waiting: Message[] = [];
  #working: Promise<void> | undefined;
  #closing = false;
  #wake = (): void => {};

  constructor(
    private readonly clock: Clock,
    private readonly events: Events,
    private readonly send: (message: Message) => Promise<void>,
  ) {}

  /** How many mails have not gone yet. */
  get size(): number {
    return this.#waiting.length;
  }

  add(message: Message): void {
    if (this.size >= WAITING_MAX) return this.#giveUp(message, `${WAITING_MAX} others are waiting`);
    this.#waiting.push(message);
    this.#working ??= this.#work();
  }

  /** Cuts short the wait before the next try. */
  retryNow(): void {
    this.#wake();
  }

  /** Gives what is waiting one last, short chance. */
  async close(): Promise<void> {
    this.#closing = true;
    this.#wake();
    const { promise: late, resolve } = Promise.withResolvers<void>();
    const cancel = this.clock.after(CLOSE_MS_MAX, resolve);
    await Promise.race([this.#working, late]);
    cancel();
    for (const message of this.#waiting.splice(0)) this.#giveUp(message, "The server is shutting down");
  }

  async #work(): Promise<void> {
    while (this.size > 0) {
      await this.#deliver(this.#waiting[0]);
      this.#waiting.shift();
    }
    this.#working = undefined;
  }

  async #deliver(message: Message): Promise<void> {
    for (const delayMs of [...RETRY_DELAYS_MS, null]) {
      try {
        return await this.send(message);
      } catch (error) {
        const mayPass = error instanceof SmError && error.kind === "unreachable";
        if (delayMs === null || !mayPass || this.#closing) return this.#giveUp(message, messageOf(error));
        this.events.emit(EMAIL_EVENTS.delayed, `${messageOf(error)}. Next try in ${delayMs / 1000} s`);
        const { promise: rested, resolve } = Promise.withResolvers<void>();
        const cancel = this.clock.after(delayMs, this.#wake = resolve);
        await rested;
        cancel();
      }
    }
  }

  #giveUp(message: Message, why: string): void {
    this.events.emit(EMAIL_EVENTS.lost, `The mail ${JSON.stringify(message.subject)} is given up. ${why}`);
  }
}
