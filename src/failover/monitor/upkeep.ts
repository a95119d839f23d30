import { messageOf } from "../../errors/sm_error.ts";
import { Alert, FAILOVER_EVENTS } from "../events.ts";
import { Loop } from "../loop.ts";
import { Claims } from "./claims.ts";
import type { MonitorPorts, MonitorRecord } from "./ports.ts";
import { decidingAddresses } from "./verdict.ts";
import type { Watcher } from "./watcher.ts";

const UPKEEP_MS = 2000;

/** A monitor's slow checks, which must not delay its probes: the witness's records and the source's `sm`. */
export class Upkeep {
  /** Null while it is not watched. */
  sourceRuns: boolean | null = null;
  #witnessDownMs = -Infinity;
  readonly #trouble: Alert;
  readonly #stopped: Alert;
  readonly #loop: Loop;

  constructor(
    private readonly record: MonitorRecord,
    private readonly ports: MonitorPorts,
    private readonly watcher: Watcher,
  ) {
    this.#trouble = new Alert(ports.events);
    this.#stopped = new Alert(ports.events);
    this.#loop = new Loop(ports.clock, () => this.#turn(), (error) => {
      this.#trouble.raise(
        FAILOVER_EVENTS.monitorTrouble,
        `Monitor ${record.current.name}: ${messageOf(error)}`,
      );
    });
  }

  /** What is wrong, or null. */
  get problem(): string | null {
    return this.#trouble.message ?? this.#stopped.message;
  }

  /** Whether the witness failed so lately that a healthy source may not have its lease back yet. */
  witnessJustBack(): boolean {
    const leaseMs = (this.record.current.witness?.leaseSeconds ?? 0) * 1000;
    return this.ports.clock.steady() - this.#witnessDownMs < leaseMs + UPKEEP_MS;
  }

  /** Checks again now. */
  wake(): void {
    this.#loop.wake();
  }

  /** Resolves once the checks have ended. */
  stop(): Promise<void> {
    return this.#loop.stop();
  }

  async #turn(): Promise<number> {
    await this.#checkSource();
    const { witness, running } = this.record.current;
    try {
      if (witness) await new Claims(this.ports.witness(witness), this.ports.holder).repair(this.record);
    } catch (error) {
      this.#witnessDownMs = this.ports.clock.steady();
      throw error;
    }
    this.#trouble.clear();
    return witness || running ? UPKEEP_MS : Infinity;
  }

  async #checkSource(): Promise<void> {
    const monitor = this.record.current;
    const watched = monitor.running && !monitor.takeover;
    this.sourceRuns = watched ? await this.ports.sourceRuns(monitor) : null;
    if (this.sourceRuns && this.#stopped.message) {
      this.ports.events.emit(FAILOVER_EVENTS.sourceRuns, `sm runs again on ${monitor.name}`);
    }
    if (this.sourceRuns !== false || this.watcher.thatAre("answering").size === 0) {
      return this.#stopped.clear();
    }
    if (this.#stopped.message) return;
    // The last probe may be old, and a machine that has died since is another matter.
    const addresses = decidingAddresses(monitor);
    if ((await this.watcher.findSilent(monitor, addresses)).size === addresses.length) return;
    this.#stopped.raise(
      FAILOVER_EVENTS.sourceStopped,
      `${monitor.name} answers, but its sm does not, so the replica is falling behind. ` +
        "This is no cause for a failover: start sm there",
    );
  }
}
