import { Limiter } from "../../async/limiter.ts";
import { messageOf, SmError } from "../../errors/sm_error.ts";
import { Announcer } from "../announcer.ts";
import { Alert, FAILOVER_EVENTS } from "../events.ts";
import { placeOf } from "../host.ts";
import { Loop } from "../loop.ts";
import { waitUntil } from "../waiting.ts";
import { describeEnding } from "./ending.ts";
import { heldPlaces, isMoved, type Monitor, type MonitoredAddress, takenPlaces } from "./monitor.ts";
import { checkFailover } from "./obstacles.ts";
import { factsOf, type MonitorPorts, type MonitorRecord } from "./ports.ts";
import { runWork } from "./step_log.ts";
import { HANDOVER_MS } from "./steps.ts";
import { Upkeep } from "./upkeep.ts";
import { addressesToMove, decidingAddresses, planFailback, planFailover, planUndo } from "./verdict.ts";
import { Watcher } from "./watcher.ts";

/** FAILOVER's own look at the addresses is a single one, so it waits longer than a regular probe. */
const LAST_PROBE_MS = 900;
const REASSERT_MS = 1000;
/** Neighbours that were cut off during the failover learn of it within this time. */
const REANNOUNCE_MS = 10_000;

/** What FAILOVER or FAILBACK did. */
export interface Result {
  /** False if there was nothing left to do. */
  changed: boolean;
  warnings: string[];
}

/** A failover that undid itself. It has raised the alarm already. */
class Undone extends SmError {}

function unlessUndone(error: unknown): void {
  if (!(error instanceof Undone)) throw error;
}

/** One monitor at work. Its probes, commands and edits take turns, so each sees a settled record. */
export class MonitorRunner implements MonitorRecord {
  readonly watcher: Watcher;
  readonly upkeep: Upkeep;
  /** Stands while the source has failed and the target has not taken over. */
  readonly alarm: Alert;
  readonly trouble: Alert;
  #monitor: Monitor;
  /** An automatic failover was undone. Trying again would only run its scripts over and over. */
  #gaveUp = false;
  #nameAsserted = false;
  readonly #turns = new Limiter();
  readonly #closing = new AbortController();
  readonly #announcer: Announcer;
  readonly #loop: Loop;

  constructor(
    monitor: Monitor,
    private readonly ports: MonitorPorts,
    private readonly storage: { save(monitor: Monitor): Promise<void>; onChange(): void },
  ) {
    this.#monitor = monitor;
    this.alarm = new Alert(ports.events);
    this.trouble = new Alert(ports.events);
    this.watcher = new Watcher(ports);
    this.upkeep = new Upkeep(this, ports, this.watcher);
    this.#announcer = new Announcer(ports, () => heldPlaces(this.#monitor), REANNOUNCE_MS);
    this.#loop = new Loop(ports.clock, () => this.#turns.run(() => this.#turn()), (error) => {
      if (this.#closing.signal.aborted) return;
      this.trouble.raise(FAILOVER_EVENTS.monitorTrouble, `Monitor ${monitor.name}: ${messageOf(error)}`);
    });
  }

  get current(): Monitor {
    return this.#monitor;
  }

  async update(change: Partial<Monitor>): Promise<void> {
    const next = { ...this.#monitor, ...change };
    await this.storage.save(next);
    this.#monitor = next;
    this.storage.onChange();
  }

  /** Changes the monitor, between probes and never during a failover or failback. */
  edit(change: (monitor: Monitor) => Partial<Monitor>): Promise<void> {
    return this.#command(() => this.update(change(this.#monitor)));
  }

  /** Closes for good, once `remove` has succeeded. No command runs in between. */
  async retire(remove: (monitor: Monitor) => Promise<void>): Promise<void> {
    await this.#command(async () => {
      await remove(this.#monitor);
      this.#closing.abort(new SmError("notFound", `The monitor ${this.#monitor.name} was deleted`));
    });
    await this.close();
  }

  /** Announces the moved addresses afresh, as when the old source has been seen with them. */
  announce(): void {
    this.#announcer.burst();
  }

  /** FAILOVER. */
  failover(force: boolean): Promise<Result> {
    return this.#command(async () => {
      await this.#resume();
      const monitor = this.#monitor;
      const waiting = monitor.addresses.filter(({ address }) => !isMoved(monitor, address));
      const deciding = decidingAddresses(monitor).filter((entry) => waiting.includes(entry));
      const silent = await this.watcher.findSilent(monitor, deciding, LAST_PROBE_MS);
      const failed = addressesToMove(monitor, silent);
      const moving = failed.length === 0 && force ? waiting : failed;
      if (moving.length === 0 && monitor.takeover) return { changed: false, warnings: [] };
      const how = { force, sourceAlive: silent.size < deciding.length };
      try {
        if (waiting.length === 0) {
          throw new SmError("conflict", "it has no address: add one with MONITOR MOVE");
        }
        if (moving.length === 0) {
          const answering = deciding.map(({ address }) => address).filter((a) => !silent.has(a)).join(", ");
          throw new SmError("conflict", `${answering} still answers. FAILOVER with FORCE takes over anyway`);
        }
        const deafness = force ? null : this.watcher.deafness(moving);
        if (deafness) throw deafness;
        await checkFailover(this.ports, monitor, moving, { force, signal: this.#closing.signal });
      } catch (error) {
        if (!(error instanceof SmError)) throw error;
        throw new SmError(error.kind, `Cannot fail over ${monitor.name}: ${error.message}`);
      }
      return await this.#begin(moving, how);
    });
  }

  /** FAILBACK. */
  failback(remonitor: boolean): Promise<Result> {
    return this.#command(async () => {
      await this.#resume();
      const { takeover, name } = this.#monitor;
      if (!takeover) return { changed: false, warnings: [] };
      const returning = takenPlaces(this.#monitor).map(({ address }) => address);
      await this.update({ takeover: { ...takeover, work: planFailback(takeover, remonitor) } });
      this.ports.events.emit(FAILOVER_EVENTS.failbackStarted, `Failback of ${name} begins`);
      const result = await this.#finish();
      // The script's next command may well go to one of these addresses.
      await waitUntil(this.ports.clock, HANDOVER_MS, this.#closing.signal, () => {
        const { report, inContact } = this.ports.source(this.#monitor);
        return !inContact || returning.every((address) => report?.holding.includes(address));
      });
      return result;
    });
  }

  /** Ends any wait and refuses further commands. Work under way stays recorded for the next start. */
  interrupt(): void {
    this.#closing.abort(new SmError("conflict", "The server is stopping; it takes this up when it starts"));
  }

  /** Stops without giving anything back. */
  async close(): Promise<void> {
    this.interrupt();
    await Promise.all([this.#loop.stop(), this.upkeep.stop(), this.#announcer.stop()]);
    await this.#turns.run(() => Promise.resolve());
  }

  #command<T>(work: () => Promise<T>): Promise<T> {
    return this.#turns.run(async () => {
      this.#closing.signal.throwIfAborted();
      try {
        return await work();
      } finally {
        this.#loop.wake();
        this.upkeep.wake();
      }
    });
  }

  async #turn(): Promise<number> {
    this.#closing.signal.throwIfAborted();
    await this.#resume();
    if (this.#monitor.takeover) this.#reassert();
    if (await this.watcher.probeDue(this.#monitor) || !this.#monitor.running) await this.#decide();
    this.trouble.clear();
    return Math.min(this.watcher.pauseMs(), this.#monitor.takeover ? REASSERT_MS : Infinity);
  }

  async #decide(): Promise<void> {
    const answering = this.watcher.thatAre("answering").size > 0;
    const { inContact, report } = this.ports.source(this.#monitor);
    const isBack = answering || (inContact && report !== null && report.holding.length > 0);
    if (isBack && this.#monitor.awaitingSource) await this.update({ awaitingSource: false });
    const monitor = this.#monitor;
    const moving = addressesToMove(monitor, this.watcher.thatAre("failed"));
    if (moving.length === 0 || monitor.awaitingSource) {
      this.#gaveUp = false;
      return this.alarm.clear();
    }
    if (this.#gaveUp) return;
    if (inContact && this.upkeep.witnessJustBack()) return;
    if (monitor.options.intervention) {
      const message =
        `${monitor.name} has failed. To have this machine take over, run FAILOVER ${monitor.name}`;
      return this.alarm.raise(FAILOVER_EVENTS.interventionRequired, message);
    }
    try {
      await checkFailover(this.ports, monitor, moving, { force: false, signal: this.#closing.signal });
    } catch (error) {
      this.#closing.signal.throwIfAborted();
      const message = `${monitor.name} has failed, but is not failed over: ${messageOf(error)}`;
      return this.alarm.raise(FAILOVER_EVENTS.failoverBlocked, message);
    }
    await this.#begin(moving, { force: false, sourceAlive: answering }).catch(unlessUndone);
  }

  async #begin(moving: MonitoredAddress[], how: { force: boolean; sourceAlive: boolean }): Promise<Result> {
    const { host, clock, events } = this.ports;
    const monitor = this.#monitor;
    const facts = {
      nics: host.nics(),
      hostName: host.name(),
      ...factsOf(this.ports, monitor),
      now: new Date(clock.now()),
    };
    await this.update({ takeover: planFailover(monitor, moving, facts, how) });
    events.emit(
      FAILOVER_EVENTS.failoverStarted,
      `${how.force ? "Forced failover" : "Failover"} of ${monitor.name} begins`,
    );
    return await this.#finish();
  }

  /** Runs the recorded work and reports its end. Throws if it was undone or refused. */
  async #finish(): Promise<Result> {
    const before = this.#monitor;
    const outcome = await runWork(this, this.ports, this.#closing.signal, () => this.announce());
    const { event, message, warnings } = describeEnding(before, outcome, this.ports.replicas(this.#monitor));
    const { failure } = outcome;
    this.alarm.clear();
    if (event === FAILOVER_EVENTS.failoverUndone) {
      this.#gaveUp = failure !== null && failure.step !== "claim";
      this.alarm.raise(event, message);
      throw new Undone(failure?.error.kind ?? "conflict", message);
    }
    this.ports.events.emit(event, message);
    if (failure) throw new SmError(failure.error.kind, message);
    return { changed: true, warnings };
  }

  /** Finishes work that a crash or a failure left. A failover that no client has seen yields to a live source. */
  async #resume(): Promise<void> {
    const monitor = this.#monitor;
    const work = monitor.takeover?.work;
    if (!monitor.takeover || !work) return;
    if (!this.trouble.message) {
      const message = `The ${work.kind} of ${monitor.name} was interrupted at step ${work.steps[0]}`;
      this.ports.events.emit(FAILOVER_EVENTS.resumed, message);
    }
    const moving = decidingAddresses(monitor).filter(({ address }) => work.addresses.includes(address));
    const nics = this.ports.host.nics();
    const unseen = work.steps.includes("addAddresses") &&
      !moving.some(({ address }) => placeOf(nics, address));
    if (unseen && !work.force && (await this.watcher.findSilent(monitor, moving, LAST_PROBE_MS)).size === 0) {
      await this.update({ takeover: { ...monitor.takeover, work: planUndo(monitor, work) } });
    }
    await this.#finish().catch(unlessUndone);
  }

  /** Puts back what a reboot or a network manager took away. */
  #reassert(): void {
    const { host } = this.ports;
    const nics = host.nics();
    const missing = heldPlaces(this.#monitor).filter(({ address }) => !placeOf(nics, address));
    for (const place of missing) host.putAddress(place);
    if (missing.length > 0) this.announce();
    const names = this.#monitor.takeover?.names;
    if (names && !this.#nameAsserted) {
      this.#nameAsserted = true;
      if (host.name() === names.own) host.setName(names.source);
    }
  }
}
