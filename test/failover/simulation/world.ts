import { checkInSecret } from "../../../src/failover/check_in.ts";
import { SourceGuard } from "../../../src/failover/guard/source_guard.ts";
import type { Host } from "../../../src/failover/host.ts";
import * as edits from "../../../src/failover/monitor/edits.ts";
import type { MonitorOptions, ScriptType } from "../../../src/failover/monitor/monitor.ts";
import type { MonitorRunner } from "../../../src/failover/monitor/monitor_runner.ts";
import { Monitors } from "../../../src/failover/monitor/monitors.ts";
import { Settings } from "../../../src/settings/settings.ts";
import type { HeldReplica } from "../../../src/target/target_module.ts";
import { FakeClock, memoryStore } from "../../support/fakes.ts";
import { Random } from "../../support/random.ts";
import { SimMachine, type SimProcess } from "./machine.ts";
import { SimNetwork, SimWitness } from "./network.ts";

/** The addresses that move. Nothing is ever sent to them: the whole network is simulated. */
export const MOVING = ["192.0.2.101", "192.0.2.102"];
const CHECK_IN_MS = 3000;

/** A source, a target and a witness that run the real failover code on a fake clock, network and kernel. */
export class World {
  readonly clock = new FakeClock();
  readonly random: Random;
  readonly network: SimNetwork;
  readonly witness: SimWitness;
  readonly source: SimMachine;
  readonly target: SimMachine;
  /** Each time an address had two owners, or was served from an unfenced replica. */
  readonly violations: string[] = [];
  readonly scriptsRun: ScriptType[] = [];
  readonly failingScripts = new Set<ScriptType>();
  readonly replica = {
    id: "replica",
    source: { id: "source", name: "alpha", address: "192.0.2.1", port: 1100 },
    repset: "data",
    complete: true,
    consistent: true,
    restoreRequired: false,
    journalBytes: 0,
  } as HeldReplica;
  sharesExported = false;
  guard!: SourceGuard;
  monitors!: Monitors;

  private constructor(seed: number | string) {
    this.random = new Random(seed);
    this.network = new SimNetwork(this.clock, this.random);
    this.witness = new SimWitness(this.clock, this.network);
    this.source = new SimMachine("alpha", "192.0.2.1", this.clock, this.random);
    this.target = new SimMachine("beta", "192.0.2.2", this.clock, this.random);
    for (const address of MOVING) this.source.put(address);
    for (const [machine, other] of [[this.source, this.target], [this.target, this.source]]) {
      machine.onAdd = (address) => {
        const at = `at ${this.clock.steady()} ms, ${machine.name} added ${address}`;
        if (other.addresses.has(address)) this.violations.push(`${at}, which ${other.name} had`);
        if (machine === this.target && MOVING.includes(address) && !this.replica.restoreRequired) {
          this.violations.push(`${at} before the fence`);
        }
      };
    }
  }

  /** A connected pair with a running monitor that needs no intervention. Addresses fail after 5 s. */
  static async create(
    seed: number | string,
    { options = {}, more = [] }: { options?: Partial<MonitorOptions>; more?: edits.Edit[] } = {},
  ): Promise<World> {
    const world = new World(seed);
    await Promise.all([world.startSource(), world.startTarget()]);
    await world.settle(world.monitors.sources.enrol(world.replica.source, world.source.own, "secret"));
    await world.settle(world.guard.pair("beta:1100", { secret: "secret", fingerprint: "" }));
    const source = { host: "alpha", port: null, resolved: [] };
    await world.settle(
      world.monitors.create(edits.newMonitor("alpha", source, await Settings.open(memoryStore(), {}))),
    );
    const moves = MOVING.map((address) => edits.putAddress(address, "eth0", { intervalS: 1, timeoutS: 5 }));
    for (
      const edit of [
        ...moves,
        edits.setOptions({ intervention: false, ...options }),
        ...more,
        edits.start([]),
      ]
    ) {
      await world.settle(world.runner.edit(edit));
    }
    await world.clock.advance(3000);
    return world;
  }

  get runner(): MonitorRunner {
    return this.monitors.get("alpha");
  }

  /** Who has each of the moving addresses. */
  owners(): string[] {
    return MOVING.map((address) =>
      [this.source, this.target].filter(({ addresses }) => addresses.has(address)).map(({ name }) => name)
        .join("+")
    );
  }

  /** Lets time pass until some work has ended. */
  async settle<T>(work: Promise<T>): Promise<T> {
    let ended = false;
    Promise.allSettled([work]).then(() => ended = true);
    for (let waitedMs = 0; !ended; waitedMs += 50) {
      if (waitedMs > 600_000) throw new Error("The work never ended");
      await this.clock.advance(50);
    }
    return await work;
  }

  /** Starts `sm` on the source, killing the one that runs. */
  async startSource(): Promise<void> {
    const { source, network } = this;
    const process = source.restart();
    this.guard = await SourceGuard.open({
      ...this.#ports(source, this.target, process),
      holder: "source alpha",
      isConnected: () => true,
      checkIn: (_, report, seen, signal) =>
        network.call(process, ["alpha", "beta"], CHECK_IN_MS + 4000, async () => {
          const { monitors, target } = this;
          await target.process.pause(0);
          const call = { report: { ...report, exports: [] }, seen, waitMs: CHECK_IN_MS };
          return monitors.checkIn(
            monitors.sources.idOf(checkInSecret("secret"))!,
            call,
            new AbortController().signal,
          );
        }, signal),
    }, source.store());
  }

  /** Starts `sm` on the target, killing the one that runs. */
  async startTarget(): Promise<void> {
    const process = this.target.restart();
    const slowly = (effect: () => unknown) => process.pause(20).then(effect).then(() => process.pause(20));
    const setFence = (fenced: boolean) => (ids: string[]) =>
      slowly(() => ids.includes(this.replica.id) && (this.replica.restoreRequired = fenced));
    this.monitors = await Monitors.open({
      ...this.#ports(this.target, this.source, process),
      holder: "target beta",
      target: { held: () => [{ ...this.replica }], fence: setFence(true), unfence: setFence(false) },
      defaultPort: 1100,
      loaded: () => true,
      silenceMs: () => 10_000,
      listens: () => Promise.resolve(false),
      runScript: (_, type) =>
        slowly(() => {
          this.scriptsRun.push(type);
          if (this.failingScripts.has(type)) throw new Error(`${type} failed`);
        }),
      addShares: () => slowly(() => this.sharesExported = true),
      removeShares: () => slowly(() => this.sharesExported = false),
    }, this.target.store());
  }

  #ports(machine: SimMachine, other: SimMachine, process: SimProcess) {
    const { network } = this;
    const probe: Host["probe"] = async (probes, waitMs) => {
      const answers = probes.map(({ address }) => {
        const answered = machine.linkUp && other.addresses.has(address) &&
          network.passes(machine.name, other.name) && network.passes(other.name, machine.name);
        return { answered, mac: answered ? other.mac : null };
      });
      await process.pause(answers.every(({ answered }) => answered) ? 1 : waitMs);
      return answers;
    };
    const witness = this.witness.client(machine.name, process);
    return { host: machine.host(probe), clock: process, events: machine.events, witness: () => witness };
  }
}
