import { join } from "node:path";
import { DEFAULT_PORT } from "../client/machine.ts";
import { SmError } from "../errors/sm_error.ts";
import type { Events } from "../events/event.ts";
import type { Settings } from "../settings/settings.ts";
import type { Store } from "../store/store.ts";
import { systemClock as clock } from "../time/clock.ts";
import { Alert, FAILOVER_EVENTS } from "./events.ts";
import { callTarget } from "./guard/call_target.ts";
import { readOwnExports } from "./guard/own_exports.ts";
import { SourceGuard } from "./guard/source_guard.ts";
import { linuxHost as host } from "./host.ts";
import type { Monitor } from "./monitor/monitor.ts";
import type { MonitorRunner } from "./monitor/monitor_runner.ts";
import { type MonitorStatus, statusOf } from "./monitor/monitor_status.ts";
import { Monitors, type MonitorsPorts } from "./monitor/monitors.ts";
import { runScript } from "./monitor/scripts.ts";
import { addShares, readShareFile, removeShares } from "./monitor/shares.ts";
import { sourceName } from "./monitor/verdict.ts";
import { listens } from "./source_lookup.ts";
import { EtcdWitness } from "./witness/etcd.ts";
import type { Witness, WitnessConfig } from "./witness/witness.ts";

/** The longest that a check-in waits for news. An unmonitored source always waits that long. */
const CHECK_IN_MS_MAX = 30_000;

/** What failover needs of a server. */
export interface FailoverParts {
  store: Store;
  settings: Settings;
  events: Events;
  target: MonitorsPorts["target"];
  targetLoaded(): boolean;
  /** Whether this server has a connection to `host:port`. */
  isConnected(machine: string): boolean;
}

/** Both sides of failover on one server. */
export interface Failover {
  /** As a target. */
  monitors: Monitors;
  /** As a source. */
  guard: SourceGuard;
  status(runner: MonitorRunner): MonitorStatus;
  close(): Promise<void>;
}

const shareFileOf = (store: Store, monitor: Monitor): string => join(store.folder, `${monitor.name}.shr`);

function witnessOn({ settings }: FailoverParts): (config: WitnessConfig) => Witness {
  // Kept, because each remembers which of its endpoints answered last.
  const witnesses = new WeakMap<WitnessConfig, Witness>();
  return (config) => {
    const witness = witnesses.get(config) ?? new EtcdWitness(config.endpoints, () => ({
      caFile: settings.get("WitnessCaFile"),
      certFile: settings.get("WitnessCertFile"),
      keyFile: settings.get("WitnessKeyFile"),
    }));
    witnesses.set(config, witness);
    return witness;
  };
}

async function openMonitors(parts: FailoverParts): Promise<Monitors> {
  const { store, settings, events, target } = parts;
  const scripts = { clock, events, folder: join(store.folder, "scripts") };
  return await Monitors.open({
    host,
    clock,
    events,
    target,
    holder: `target ${store.serverId}`,
    defaultPort: DEFAULT_PORT,
    loaded: parts.targetLoaded,
    silenceMs: () => settings.get("HBTTL") * 1000,
    listens: (name, port) => listens(clock, name, port),
    witness: witnessOn(parts),
    runScript(monitor, type, wait, signal, facts): Promise<void> {
      const timeoutS = settings.get("FailoverScriptTimeout");
      return runScript(
        { ...scripts, timeoutS, sourceName: sourceName(monitor, facts) },
        monitor,
        type,
        wait,
        signal,
      );
    },
    async addShares(monitor, { replicas, report }): Promise<void> {
      const exports = monitor.options.useShareFile
        ? await readShareFile(shareFileOf(store, monitor))
        : report?.exports;
      if (!exports) {
        throw new SmError("notFound", "the source has never reported its shares: use USESHAREFILE");
      }
      for (const line of await addShares(monitor.name, exports, replicas.flatMap(({ roots }) => roots))) {
        events.emit(FAILOVER_EVENTS.stepSkipped, line);
      }
    },
    removeShares: ({ name }) => removeShares(name),
  }, store);
}

function openGuard(parts: FailoverParts): Promise<SourceGuard> {
  const { store, settings, events, isConnected } = parts;
  const exportsTrouble = new Alert(events);
  return SourceGuard.open({
    host,
    clock,
    events,
    isConnected,
    holder: `source ${store.serverId}`,
    witness: witnessOn(parts),
    async checkIn(pairing, report, seen, signal): ReturnType<typeof callTarget> {
      const monitored = pairing.briefing.monitors.length > 0;
      const problems: string[] = [];
      const exports = monitored ? await readOwnExports((problem) => problems.push(problem)) : [];
      if (problems.length > 0) exportsTrouble.raise(FAILOVER_EVENTS.guardTrouble, problems.join("; "));
      else exportsTrouble.clear();
      const waitMs = Math.min(CHECK_IN_MS_MAX, monitored ? settings.get("HBInterval") * 1000 : Infinity);
      return await callTarget(pairing, { report: { ...report, exports }, seen, waitMs }, signal);
    },
  }, store);
}

/** Starts the stored monitors, and the contact with the targets that watch this machine. */
export async function startFailover(parts: FailoverParts): Promise<Failover> {
  await using undo = new AsyncDisposableStack();
  const guard = undo.adopt(await openGuard(parts), (opened) => opened.close());
  const monitors = undo.adopt(await openMonitors(parts), (opened) => opened.close());
  const owned = undo.move();
  return {
    monitors,
    guard,
    status: (runner) =>
      statusOf(runner, monitors.source(runner.current), {
        repsets: [...new Set(monitors.replicas(runner.current).map(({ repset }) => repset))],
        shareFile: shareFileOf(parts.store, runner.current),
      }),
    close: () => owned.disposeAsync(),
  };
}
