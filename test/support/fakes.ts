import { setImmediate } from "node:timers/promises";
import type { Events, ServerEvent } from "../../src/events/event.ts";
import type { Store, Table } from "../../src/store/store.ts";
import type { Clock } from "../../src/time/clock.ts";

/** A clock that moves only when told to. */
export class FakeClock implements Clock {
  #offset: number;
  #steady = 0;
  readonly #timers = new Set<{ at: number; action: () => void }>();

  constructor(time = "2027-01-01T00:00Z", private readonly zoneName = "UTC") {
    this.#offset = Date.parse(time);
  }

  now = (): number => this.#offset + this.#steady;
  steady = (): number => this.#steady;
  zone = (): string => this.zoneName;

  after(delayMs: number, action: () => void): () => void {
    const timer = { at: this.#steady + delayMs, action };
    this.#timers.add(timer);
    return () => this.#timers.delete(timer);
  }

  /** Sets the time of day, as an operator or NTP would. Timers are not affected. */
  set(time: string): void {
    this.#offset = Date.parse(time) - this.#steady;
  }

  /** Lets time pass, firing timers in order and letting promises settle after each. */
  async advance(ms: number): Promise<void> {
    const end = this.#steady + ms;
    while (true) {
      await setImmediate();
      const [next] = [...this.#timers].sort((a, b) => a.at - b.at);
      if (!next || next.at > end) break;
      this.#timers.delete(next);
      this.#steady = next.at;
      next.action();
    }
    this.#steady = end;
  }
}

/** Events that are kept in a list, for a part that is tested without a server. */
export function recordedEvents(): Events & { log: ServerEvent[]; messages(id: number): string[] } {
  const log: ServerEvent[] = [];
  const listeners = new Set<(event: ServerEvent) => void>();
  return {
    log,
    messages: (id) => log.filter((event) => event.id === id).map(({ message }) => message),
    emit({ id, severity }, message) {
      const event = { sequence: log.length + 1, time: new Date().toISOString(), id, severity, message };
      log.push(event);
      for (const listener of listeners) listener(event);
    },
    subscribe(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
  };
}

/** A store that keeps its JSON in memory. While `full` is set, writes fail. */
export function memoryStore(folder = "/nonexistent"): Store & { full: boolean } {
  const tables = new Map<string, Map<string, string>>();
  const store = {
    folder,
    serverId: "test",
    full: false,
    close(): void {},
    table<T>(tableName: string): Table<T> {
      const rows = tables.get(tableName) ?? new Map<string, string>();
      tables.set(tableName, rows);
      const all = () => new Map<string, T>([...rows].map(([name, json]) => [name, JSON.parse(json)]));
      const write = (change: () => unknown) =>
        store.full ? Promise.reject(new Error("disk full")) : Promise.resolve(void change());
      return {
        get: (name) => Promise.resolve(all().get(name)),
        all: () => Promise.resolve(all()),
        put: (name, value) => write(() => rows.set(name, JSON.stringify(value))),
        delete: (name) => write(() => rows.delete(name)),
      };
    },
  };
  return store;
}
