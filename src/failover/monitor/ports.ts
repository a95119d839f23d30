import type { Events } from "../../events/event.ts";
import type { HeldReplica, TargetModule } from "../../target/target_module.ts";
import type { Clock } from "../../time/clock.ts";
import type { Report } from "../check_in.ts";
import type { Host } from "../host.ts";
import type { Witness, WitnessConfig } from "../witness/witness.ts";
import type { Monitor, ScriptType } from "./monitor.ts";

/** What the target knows of a monitor's source. */
export interface SourceView {
  /** The latest that it sent, however old. */
  report: Report | null;
  /** When that came, by the steady clock; -Infinity if before this server started. */
  reportedAtMs: number;
  /** It is checking in now, so it will hear of a failover at once. */
  inContact: boolean;
  /** Its API port. */
  port: number;
}

/** What the target holds of a source, and what it has heard from it. */
export interface SourceFacts {
  replicas: HeldReplica[];
  report: Report | null;
}

/** All that a monitor reads and does outside itself. */
export interface MonitorPorts {
  host: Host;
  clock: Clock;
  events: Events;
  /** This target's name at the witness. */
  holder: string;
  target: Pick<TargetModule, "fence" | "unfence">;
  /** Whether the target module is loaded. Nothing fails over unless it is. */
  loaded(): boolean;
  replicas(monitor: Monitor): HeldReplica[];
  source(monitor: Monitor): SourceView;
  /** Whether the source's `sm` has shown a sign of life lately. */
  sourceRuns(monitor: Monitor): Promise<boolean>;
  witness(config: WitnessConfig): Witness;
  /** If the script is waited for, rejects when it fails or the signal fires. */
  runScript(
    monitor: Monitor,
    type: ScriptType,
    wait: boolean,
    signal: AbortSignal,
    facts: SourceFacts,
  ): Promise<void>;
  addShares(monitor: Monitor, facts: SourceFacts): Promise<void>;
  removeShares(monitor: Monitor): Promise<void>;
}

/** One monitor's stored record. */
export interface MonitorRecord {
  readonly current: Monitor;
  /** Changes it durably. `current` follows only once the change is stored. */
  update(change: Partial<Monitor>): Promise<void>;
}

/** What is known of a monitor's source now. */
export function factsOf(ports: MonitorPorts, monitor: Monitor): SourceFacts {
  return { replicas: ports.replicas(monitor), report: ports.source(monitor).report };
}
