import { Buffer } from "node:buffer";
import { messageOf } from "../errors/sm_error.ts";
import type { Settings } from "../settings/settings.ts";
import { counted } from "../text/layout.ts";
import type { EventKind, Events, ServerEvent } from "./event.ts";
import { formatEvent, inert, parseEvent } from "./event_line.ts";
import { LOG_EVENTS } from "./events.ts";
import { LogFiles } from "./log_files.ts";

/** How many events are kept for the API. */
export const RECENT_EVENTS_MAX = 1000;

/** How many times a minute the very same event is logged. Further ones are counted. */
export const REPEATS_MAX = 10;

const REPEAT_WINDOW_MS = 60_000;
const REPEATS_TRACKED_MAX = 1000;

/** The event log: stderr, the rotating files, the recent events and their listeners. `emit` never throws. */
export class EventLog implements Events {
  readonly #files: LogFiles;
  readonly #quiet: boolean;
  readonly #recent: ServerEvent[] = [];
  readonly #listeners = new Set<(event: ServerEvent) => void>();
  readonly #repeats = new Map<string, { kind: EventKind; message: string; count: number }>();
  readonly #undelivered: ServerEvent[] = [];
  #windowTimer?: ReturnType<typeof setTimeout>;
  #unwritten = 0;

  /** `quiet` keeps events off stderr. */
  constructor(settings: Pick<Settings, "get">, { quiet = false }: { quiet?: boolean } = {}) {
    this.#files = new LogFiles(settings);
    this.#quiet = quiet;
    try {
      for (const event of this.#files.lastLines().map(parseEvent)) if (event) this.#keep(event);
    } catch (error) {
      this.emit(LOG_EVENTS.unreadable, `Cannot read earlier events: ${messageOf(error)}`);
    }
  }

  emit(kind: EventKind, message: string): void {
    const line = inert(message);
    if (this.#isFlood(kind, line)) return;
    this.#record(kind, line);
  }

  subscribe(listener: (event: ServerEvent) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** The latest events, oldest first, including those of earlier runs. */
  recent(): readonly ServerEvent[] {
    return this.#recent;
  }

  /** Logs how often each held-back event came, and starts counting afresh. */
  flush(): void {
    clearTimeout(this.#windowTimer);
    this.#windowTimer = undefined;
    const repeats = [...this.#repeats.values()];
    this.#repeats.clear();
    for (const { kind, message, count } of repeats) {
      if (count > REPEATS_MAX) {
        this.#record(kind, `${message} (and ${counted(count - REPEATS_MAX, "more time")})`);
      }
    }
  }

  #isFlood(kind: EventKind, message: string): boolean {
    const key = `${kind.id} ${message}`;
    if (!this.#repeats.has(key)) {
      if (this.#repeats.size >= REPEATS_TRACKED_MAX) this.flush();
      this.#repeats.set(key, { kind, message, count: 0 });
    }
    if (this.#windowTimer === undefined) {
      this.#windowTimer = setTimeout(() => this.flush(), REPEAT_WINDOW_MS);
      Deno.unrefTimer(this.#windowTimer);
    }
    return ++this.#repeats.get(key)!.count > REPEATS_MAX;
  }

  #record({ id, severity }: EventKind, message: string): void {
    const event = this.#keep({ time: new Date().toISOString(), id, severity, message });
    const line = formatEvent(event);
    if (!this.#quiet) printLine(line);
    const trouble = this.#write(line);
    this.#deliver(event);
    if (trouble) this.emit(...trouble);
  }

  /** Returns an event to raise if the log has just become unwritable, or writable again. */
  #write(line: string): [EventKind, string] | undefined {
    try {
      this.#files.append(line);
    } catch (error) {
      if (this.#unwritten++ > 0) return undefined;
      return [
        LOG_EVENTS.unwritable,
        `Cannot write the event log: ${messageOf(error)}. Free space, or set LogDir.`,
      ];
    }
    const missed = this.#unwritten;
    this.#unwritten = 0;
    return missed
      ? [LOG_EVENTS.writableAgain, `The event log is written again; it lacks ${counted(missed, "event")}`]
      : undefined;
  }

  /** An event that a listener raises waits its turn, so that every listener sees the same order. */
  #deliver(event: ServerEvent): void {
    if (this.#undelivered.push(event) > 1) return;
    for (const next of this.#undelivered) {
      for (const listener of [...this.#listeners]) {
        try {
          listener(next);
        } catch (error) {
          printLine(inert(`sm: a listener failed on event ${next.id}: ${messageOf(error)}`));
        }
      }
    }
    this.#undelivered.length = 0;
  }

  /** Sequence numbers follow the clock, so they also rise from one run to the next. */
  #keep(unnumbered: Omit<ServerEvent, "sequence">): ServerEvent {
    const sequence = Math.max((this.#recent.at(-1)?.sequence ?? 0) + 1, Date.parse(unnumbered.time));
    const event = { sequence, ...unnumbered };
    if (this.#recent.push(event) > RECENT_EVENTS_MAX) this.#recent.shift();
    return event;
  }
}

function printLine(line: string): void {
  try {
    let rest: Uint8Array = Buffer.from(`${line}\n`);
    while (rest.length > 0) rest = rest.subarray(Deno.stderr.writeSync(rest));
  } catch {
    // A closed or full stderr leaves nowhere to say so, and the log file has the line.
  }
}
