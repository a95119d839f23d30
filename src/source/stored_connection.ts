import { Limiter } from "../async/limiter.ts";
import { Condition } from "../async/condition.ts";
import { messageOf } from "../errors/sm_error.ts";
import type { EventKind } from "../events/event.ts";
import type { Gate } from "../transmission/gate.ts";
import { type ConnectionRecord, describeConnection, type SourceParts } from "./connection_record.ts";
import { SOURCE_EVENTS } from "./events.ts";

/** A connection's record and surroundings, which all its parts share. */
export class StoredConnection {
  /** Notified after any change that a part of the connection may be waiting for. */
  readonly changed: Condition = new Condition();
  readonly gate: Gate;
  /** Whether a restore is writing to its paths right now. */
  isBeingRestored = false;
  readonly #saves = new Limiter();
  #saved = "";
  #removed = false;

  constructor(readonly record: ConnectionRecord, readonly parts: SourceParts) {
    this.gate = parts.gate(record.target);
  }

  /** Changes the record at once, and resolves when that is durable. */
  update(change: Partial<ConnectionRecord> = {}): Promise<void> {
    Object.assign(this.record, change);
    this.changed.notify();
    return this.#saves.run(async () => {
      const text = JSON.stringify(this.record);
      if (this.#removed || text === this.#saved) return;
      await this.parts.store.table("connections").put(String(this.record.id), JSON.parse(text));
      this.#saved = text;
    });
  }

  /** For a change that nothing has to wait for. */
  updateSoon(change?: Partial<ConnectionRecord>): void {
    this.update(change).catch((error) =>
      this.report(SOURCE_EVENTS.warning, `cannot save its state: ${messageOf(error)}`)
    );
  }

  remove(): Promise<void> {
    return this.#saves.run(async () => {
      await this.parts.store.table("connections").delete(String(this.record.id));
      this.#removed = true;
    });
  }

  /** Logs an event about this connection. */
  report(kind: EventKind, message: string): void {
    this.parts.events.emit(kind, `${describeConnection(this.record)}: ${message}`);
  }
}
