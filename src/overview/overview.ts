import { hostname } from "node:os";
import { z } from "zod";
import { type MonitorStatus, monitorStatusSchema } from "../failover/monitor/monitor_status.ts";
import { type RestoreStatus, restoreStatusSchema } from "../restore/restore_status.ts";
import { type ConnectionStatus, connectionStatusSchema } from "../source/connection_status.ts";
import { type ReplicaStatus, replicaStatusSchema } from "../target/target_module.ts";
import { transmissionStatusSchema } from "../transmission/status.ts";
import {
  connectionSafety,
  type Level,
  LEVELS,
  monitorSafety,
  replicaSafety,
  restoreSafety,
  worstOf,
} from "./safety.ts";
import { connectionName, replicaName, restoreName } from "./wording.ts";

/** The lag above which a connection counts as behind, unless the caller names another. */
export const LAG_SECONDS_MAX = 60;

const HEADLINES: Record<Level, string> = {
  idle: "Nothing is being protected",
  safe: "The data is safe",
  warning: "The data is not fully protected",
  critical: "The data is at risk",
};

const level = z.enum(LEVELS);
const safety = z.object({ level, reason: z.string() });
const transmission = transmissionStatusSchema.shape.state;

/** All that a server protects, and how well. */
export const overviewSchema = z.object({
  server: z.string().describe("Its host name"),
  time: z.iso.datetime(),
  level,
  headline: z.string(),
  concerns: z.array(safety.extend({ subject: z.string() })).describe("What is wrong, the worst first"),
  connections: z.array(connectionStatusSchema.extend({ transmission, safety })),
  restores: z.array(restoreStatusSchema.extend({ safety })).describe(
    "Under way, or failed and not made good",
  ),
  replicas: z.array(replicaStatusSchema.extend({ safety })),
  monitors: z.array(monitorStatusSchema.extend({ safety })),
  refreshSeconds: z.number().int().describe("The setting UpdateInterval"),
});

/** All that a server protects, and how well. */
export type Overview = z.infer<typeof overviewSchema>;

/** What an overview is drawn from. */
export interface Observations {
  connections: (ConnectionStatus & { transmission: z.infer<typeof transmission> })[];
  restores: RestoreStatus[];
  replicas: ReplicaStatus[];
  monitors: MonitorStatus[];
  /** The monitors elsewhere that watch this server. */
  watchers: { target: string; failedOver: boolean; problem: string | null }[];
  /** An unloaded module shows none of its work, and does none. */
  unloaded: string[];
  refreshSeconds: number;
}

/** A failed restore stops mattering once its set has been restored again, or replicates again. */
function openRestores({ restores, connections }: Observations): RestoreStatus[] {
  return restores.filter(({ id, repset, state }) =>
    state === "running" || state === "failed" &&
      !restores.some((other) => other.repset === repset && other.id > id) &&
      !connections.some((other) => other.repset === repset && other.state === "replicating")
  );
}

/** Judges each thing that a server protects, and the whole by the worst of them. */
export function overviewOf(seen: Observations, lagSecondsMax: number): Overview {
  const connections = seen.connections.map((status) => ({
    ...status,
    safety: connectionSafety(status, lagSecondsMax * 1000),
  }));
  const restores = openRestores(seen).map((status) => ({ ...status, safety: restoreSafety(status) }));
  const replicas = seen.replicas.map((status) => ({ ...status, safety: replicaSafety(status) }));
  const monitors = seen.monitors.map((status) => ({ ...status, safety: monitorSafety(status) }));
  const findings: Overview["concerns"] = [
    ...connections.map((item) => ({
      subject: `Connection ${item.id}, ${connectionName(item)}`,
      ...item.safety,
    })),
    ...restores.map((item) => ({ subject: `Restore ${item.id}, ${restoreName(item)}`, ...item.safety })),
    ...replicas.map((item) => ({ subject: `Replica ${replicaName(item)}`, ...item.safety })),
    // A monitor that is merely ready keeps no copy of anything.
    ...monitors.filter(({ safety }) => safety.level !== "safe").map(({ name, safety }) => ({
      subject: `Monitor ${name}`,
      ...safety,
    })),
    ...seen.watchers.filter(({ failedOver, problem }) => failedOver || problem).map((
      { target, failedOver, problem },
    ) => ({
      subject: `The monitor on ${target}`,
      level: failedOver ? "critical" as const : "warning" as const,
      reason: problem ?? "It has taken over from this server",
    })),
    ...seen.unloaded.map((module) => ({
      subject: `The ${module} module`,
      level: "warning" as const,
      reason: `It is unloaded. Run LOAD ${module.toUpperCase()}`,
    })),
  ];
  const level = worstOf(findings.map(({ level }) => level));
  return {
    server: hostname(),
    time: new Date().toISOString(),
    level,
    headline: HEADLINES[level],
    concerns: ["critical", "warning"].flatMap((bad) => findings.filter(({ level }) => level === bad)),
    connections,
    restores,
    replicas,
    monitors,
    refreshSeconds: seen.refreshSeconds,
  };
}
