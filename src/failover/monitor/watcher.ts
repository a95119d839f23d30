import { SmError } from "../../errors/sm_error.ts";
import { FAILOVER_EVENTS } from "../events.ts";
import { isMoved, type Monitor, type MonitoredAddress } from "./monitor.ts";
import type { MonitorPorts } from "./ports.ts";
import { Silence } from "./silence.ts";

/** How long a probe waits for its answer. It comes on top of TIMEOUT. */
const PROBE_WAIT_MS = 450;

/** Probes a monitor's addresses and keeps count of their silence. */
export class Watcher {
  readonly #silences = new Map<string, Silence>();

  constructor(private readonly ports: MonitorPorts) {}

  /** The state of an address that is being probed. */
  stateOf(address: string): Silence["state"] | undefined {
    return this.#silences.get(address)?.state;
  }

  /** The addresses that are in this state. */
  thatAre(state: Silence["state"]): Set<string> {
    return new Set([...this.#silences.keys()].filter((address) => this.stateOf(address) === state));
  }

  /** How long until the next probe is due. */
  pauseMs(): number {
    const dueMs = Math.min(...[...this.#silences.values()].map((silence) => silence.dueMs));
    return Math.max(0, Math.ceil(dueMs - this.ports.clock.steady()));
  }

  /** Probes addresses now, whatever their timing. Resolves to those that are silent. */
  async findSilent(
    monitor: Monitor,
    addresses: MonitoredAddress[],
    waitMs = PROBE_WAIT_MS,
  ): Promise<Set<string>> {
    const { port } = this.ports.source(monitor);
    const answers = await this.ports.host.probe(addresses.map((entry) => ({ ...entry, port })), waitMs);
    return new Set(addresses.filter((_, index) => !answers[index].answered).map(({ address }) => address));
  }

  /** Why these addresses' silence says nothing about the source, or null. */
  deafness(addresses: MonitoredAddress[]): SmError | null {
    const nics = this.ports.host.nics();
    const deaf = addresses.find(({ nic }) => !nics.some(({ name, running }) => name === nic && running));
    return deaf
      ? new SmError("conflict", `the target's interface ${deaf.nic} is missing or has no link`)
      : null;
  }

  /** Probes the addresses that are due. Resolves to whether there were any. */
  async probeDue(monitor: Monitor): Promise<boolean> {
    const startedMs = this.ports.clock.steady();
    const due = this.#follow(monitor, startedMs).filter(({ silence }) => silence.dueMs <= startedMs);
    if (due.length === 0) return false;
    const silent = await this.findSilent(monitor, due);
    for (const entry of due) {
      const { address, silence } = entry;
      const before = silence.state;
      if (silent.has(address) && (monitor.awaitingSource || this.deafness([entry]))) {
        silence.excuse(startedMs);
      } else silence.record(!silent.has(address), startedMs);
      if (before !== "failed" && silence.state === "failed") {
        const message = `${address} of ${monitor.name} has been silent for ${silence.timing.timeoutS} s`;
        this.ports.events.emit(FAILOVER_EVENTS.addressFailed, message);
      } else if (before === "failed" && silence.state === "answering") {
        this.ports.events.emit(FAILOVER_EVENTS.addressAnswers, `${address} of ${monitor.name} answers again`);
      }
    }
    return true;
  }

  /** Brings the counts in line with what the monitor now asks for. */
  #follow(monitor: Monitor, nowMs: number): (MonitoredAddress & { silence: Silence })[] {
    const followed = monitor.addresses.flatMap((entry) => {
      if (!entry.test || !monitor.running || isMoved(monitor, entry.address)) return [];
      const known = this.#silences.get(entry.address);
      return { ...entry, silence: known?.timing === entry.test ? known : new Silence(entry.test, nowMs) };
    });
    this.#silences.clear();
    for (const { address, silence } of followed) this.#silences.set(address, silence);
    return followed;
  }
}
