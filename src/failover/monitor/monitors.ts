import { Limiter } from "../../async/limiter.ts";
import { SmError } from "../../errors/sm_error.ts";
import type { Store, Table } from "../../store/store.ts";
import type { HeldReplica, TargetModule } from "../../target/target_module.ts";
import { didYouMean } from "../../text/nearest.ts";
import { type Briefing, type CheckIn, digestOf } from "../check_in.ts";
import { canonicalAddress } from "../ip_address.ts";
import { sleep } from "../waiting.ts";
import { briefingFor } from "./briefing.ts";
import { refuseWhileFailedOver } from "./edits.ts";
import { type KnownSource, KnownSources } from "./known_sources.ts";
import { matchSources } from "./match_source.ts";
import type { Monitor } from "./monitor.ts";
import { MonitorRunner } from "./monitor_runner.ts";
import type { MonitorPorts, SourceView } from "./ports.ts";

const MONITORS_MAX = 256;

/** What the monitors need, less what they work out from the sources' check-ins. */
export interface MonitorsPorts extends Omit<MonitorPorts, "target" | "replicas" | "source" | "sourceRuns"> {
  target: Pick<TargetModule, "held" | "fence" | "unfence">;
  /** The API port of a source that names none. */
  defaultPort: number;
  /** How long a source may be silent before its `sm` counts as stopped. */
  silenceMs(): number;
  /** Whether anything listens at a source that has never connected, and so does not check in. */
  listens(host: string, port: number): Promise<boolean>;
}

/** The target's side of failover: its monitors, and its answers to the sources that they watch. */
export class Monitors {
  readonly #runners = new Map<string, MonitorRunner>();
  readonly #turns = new Limiter();
  #changed = new AbortController();

  private constructor(
    private readonly ports: MonitorsPorts,
    private readonly table: Table<Monitor>,
    readonly sources: KnownSources,
  ) {}

  /** Starts the stored monitors, which first finish whatever was interrupted. */
  static async open(ports: MonitorsPorts, store: Store): Promise<Monitors> {
    const known = store.table<KnownSource>("failover sources");
    const table = store.table<Monitor>("monitors");
    const monitors = new Monitors(ports, table, new KnownSources(ports.clock, known, await known.all()));
    for (const monitor of (await table.all()).values()) monitors.#run(monitor);
    return monitors;
  }

  /** All of them, by name. */
  list(): MonitorRunner[] {
    return [...this.#runners.values()].sort((a, b) => a.current.name.localeCompare(b.current.name));
  }

  /** The monitor with this name, or the only one whose name is this with a port. */
  find(name: string): MonitorRunner | undefined {
    const onHost = this.list().filter(({ current }) =>
      current.name.replace(/^\[?(.*?)\]?:\d+$/, "$1") === name
    );
    return this.#runners.get(name) ?? (onHost.length === 1 ? onHost[0] : undefined);
  }

  /** As {@link find}, but throws `notFound`. */
  get(name: string): MonitorRunner {
    const runner = this.find(name);
    if (runner) return runner;
    const hint = didYouMean(name, [...this.#runners.keys()]) || " See MONITOR LIST, or use MONITOR CREATE";
    throw new SmError("notFound", `This target has no monitor ${name}.${hint}`);
  }

  /** Stores a new monitor. */
  create(monitor: Monitor): Promise<MonitorRunner> {
    return this.#turns.run(async () => {
      const { name } = monitor;
      if (this.#runners.has(name)) {
        throw new SmError(
          "conflict",
          `The monitor ${name} exists. Use MONITOR USE ${name}, or MONITOR DELETE it`,
        );
      }
      if (this.#runners.size >= MONITORS_MAX) {
        throw new SmError(
          "tooLarge",
          `A target has ${MONITORS_MAX} monitors at most. MONITOR DELETE one first`,
        );
      }
      await this.table.put(name, monitor);
      return this.#run(monitor);
    });
  }

  /** Deletes a monitor that is stopped and not failed over. */
  delete(name: string): Promise<void> {
    return this.#turns.run(async () => {
      const runner = this.get(name);
      await runner.retire(async (monitor) => {
        refuseWhileFailedOver(monitor);
        if (monitor.running) {
          throw new SmError("conflict", `It is running. Use MONITOR STOP ${monitor.name} first`);
        }
        await this.table.delete(monitor.name);
      });
      this.#runners.delete(runner.current.name);
      this.#noteChange();
    });
  }

  /** The replicas of a monitor's source. */
  replicas(monitor: Monitor): HeldReplica[] {
    const replicas = this.ports.target.held();
    const ids = this.#sourceIds(monitor, replicas);
    return replicas.filter(({ source }) => ids.includes(source.id));
  }

  /** Whether a replica's source is failed over, also if an earlier failover had already fenced it. */
  isServing(replicaId: string): boolean {
    return this.list().some(({ current }) =>
      current.takeover && this.replicas(current).some(({ id }) => id === replicaId)
    );
  }

  /** What is known of a monitor's source. */
  source(monitor: Monitor): SourceView {
    const known = this.#known(monitor);
    return {
      report: known?.report ?? null,
      reportedAtMs: known ? this.sources.heardAtMs(known.id) : -Infinity,
      inContact: known !== undefined && this.sources.inContact(known.id),
      port: monitor.source.port ?? known?.port ?? this.ports.defaultPort,
    };
  }

  /** Answers a source's check-in: at once if there is news for it, else when there is or its wait is over. */
  async checkIn(id: string, call: CheckIn, signal: AbortSignal): Promise<Briefing> {
    const { clock } = this.ports;
    await this.sources.record(id, call);
    const endMs = clock.steady() + call.waitMs;
    try {
      // Neighbours may have learned the source's MAC again while it was back with the addresses.
      for (const runner of this.#watching(id)) if (call.seen === null) runner.announce();
      while (true) {
        const briefing = this.#brief(id);
        const leftMs = endMs - clock.steady();
        if (digestOf(briefing) !== call.seen || leftMs <= 0 || signal.aborted) return briefing;
        await sleep(clock, leftMs, AbortSignal.any([signal, this.#changed.signal]));
      }
    } finally {
      this.sources.endCall(id);
    }
  }

  /** Ends the waits of all work under way, as the server begins to stop. */
  interrupt(): void {
    for (const runner of this.list()) runner.interrupt();
  }

  /** Stops them all, and gives nothing back. */
  async close(): Promise<void> {
    await Promise.all(this.list().map((runner) => runner.close()));
  }

  #run(monitor: Monitor): MonitorRunner {
    const runner = new MonitorRunner(monitor, {
      ...this.ports,
      replicas: (current) => this.replicas(current),
      source: (current) => this.source(current),
      sourceRuns: (current) => this.#sourceRuns(current),
    }, { save: (changed) => this.table.put(changed.name, changed), onChange: () => this.#noteChange() });
    this.#runners.set(monitor.name, runner);
    this.#noteChange();
    return runner;
  }

  #noteChange(): void {
    const changed = this.#changed;
    this.#changed = new AbortController();
    changed.abort();
  }

  #sourceIds(monitor: Monitor, replicas: HeldReplica[] = this.ports.target.held()): string[] {
    return matchSources(monitor, [
      ...replicas.map(({ source }) => ({
        ...source,
        address: canonicalAddress(source.address) ?? "",
        reported: [],
      })),
      ...[...this.sources.all.values()]
        .map((known) => ({ ...known, reported: known.report?.subnets.map(({ address }) => address) ?? [] })),
    ]);
  }

  #known(monitor: Monitor): KnownSource | undefined {
    const all = this.#sourceIds(monitor).flatMap((id) => this.sources.all.get(id) ?? [])
      .sort((a, b) => b.enrolledAt - a.enrolledAt);
    return all.find(({ id }) => this.sources.inContact(id)) ?? all[0];
  }

  #watching(sourceId: string): MonitorRunner[] {
    return this.list().filter(({ current }) => this.#sourceIds(current).includes(sourceId));
  }

  async #sourceRuns(monitor: Monitor): Promise<boolean> {
    const known = this.#known(monitor);
    if (known) return this.sources.heardWithin(known.id, this.ports.silenceMs());
    return await this.ports.listens(
      monitor.source.resolved[0] ?? monitor.source.host,
      this.source(monitor).port,
    );
  }

  #brief(sourceId: string): Briefing {
    const monitors = this.#watching(sourceId).map(({ current }) => current);
    return briefingFor(monitors, () => this.ports.host.nics(), (monitor) => this.replicas(monitor));
  }
}
