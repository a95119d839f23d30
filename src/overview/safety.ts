import type { MonitorStatus } from "../failover/monitor/monitor_status.ts";
import type { RestoreStatus } from "../restore/restore_status.ts";
import type { ConnectionStatus } from "../source/connection_status.ts";
import type { ReplicaStatus } from "../target/target_module.ts";
import { showDuration } from "./wording.ts";

/** From best to worst. `idle` protects nothing, and has nothing wrong with it. */
export const LEVELS = ["idle", "safe", "warning", "critical"] as const;

/** How well something is protected. */
export type Level = (typeof LEVELS)[number];

/** A level, and the reason for it in a sentence. */
export interface Safety {
  level: Level;
  reason: string;
}

/** A reason that applies if its condition is truthy. */
type Rule = [condition: unknown, level: Level, reason: string | null | undefined];

function firstOf(rules: Rule[], otherwise: string): Safety {
  const [, level = "safe", reason] = rules.find(([condition]) => condition) ?? [];
  return { level, reason: reason ?? otherwise };
}

/** The worst of some levels. */
export function worstOf(levels: Level[]): Level {
  return LEVELS.findLast((level) => levels.includes(level)) ?? "idle";
}

/** Whether a connection's target could stand in for the source now. */
export function connectionSafety(status: ConnectionStatus, lagMsMax: number): Safety {
  const { kind, state, problem, mirror, verify, failedFiles, lagMs } = status;
  const needsMirror = state === "mirror required" || mirror.state === "required";
  return firstOf([
    [kind === "tdu", "idle", "A simulation: nothing is copied"],
    [state === "halted", "critical", problem ?? "Halted to keep the data safe"],
    [state === "disconnected", "critical", problem ?? "The target cannot be reached"],
    [state === "restoring", "warning", problem ?? "A restore is under way"],
    [needsMirror, "critical", problem ?? "The replica is out of date. Run MIRROR START"],
    [problem, "warning", problem],
    [state === "connecting", "warning", "Connecting to the target"],
    [status.replication.state === "stopped", "warning", "Changes are not replicated. Run REPLICATION START"],
    [
      mirror.state === "paused",
      "warning",
      "The mirror is paused, and the replica is incomplete until it ends",
    ],
    [
      state === "paused" || state === "stopped",
      "warning",
      "Changes wait here until the connection is resumed",
    ],
    [status.targetPaused, "warning", "The target is paused, and applies no changes"],
    [
      state === "mirroring" || mirror.state !== "idle",
      "warning",
      "The replica is incomplete until the mirror ends",
    ],
    [failedFiles > 0, "warning", `Files that could not be copied: ${failedFiles}. The event log names them`],
    [status.capture === "ordered" && !status.consistent, "warning", "The replica is not consistent yet"],
    [lagMs > lagMsMax, "warning", `The target is ${showDuration(lagMs)} behind`],
    [
      verify.lastDifferences,
      "warning",
      `Files that differed at the last verify: ${verify.lastDifferences}. Run VERIFY with SYNC, then verify again`,
    ],
    // Such as a live database under watch capture, or a connection that never had a mirror.
    [status.warnings.length > 0, "warning", status.warnings[0]],
  ], status.inSync ? "The target has every change" : "The target is keeping up");
}

/** Whether a replica could stand in for its source now. A target cannot know what its source still holds. */
export function replicaSafety({ state, problem, complete, capture, consistent }: ReplicaStatus): Safety {
  const kept = complete ? "The replica is as it was last left" : "The replica is incomplete";
  return firstOf([
    [state === "halted", "critical", problem ?? "Halted to keep the data safe"],
    [state === "restore required", "critical", "This is the only current copy. Run RESTORE on the source"],
    [state === "disconnected", "critical", `The source is not connected. ${kept}`],
    [problem, "warning", problem],
    [state === "paused", "warning", "Paused: changes are not applied"],
    [!complete, "warning", "The replica is incomplete until a mirror ends"],
    [capture === "ordered" && !consistent, "warning", "The replica is not consistent yet"],
  ], "The replica is complete, and its source is connected");
}

/** A restore that is under way or has failed leaves this server's own data incomplete. */
export function restoreSafety({ state, problem }: RestoreStatus): Safety {
  return firstOf([
    [state === "failed", "critical", problem ?? "It failed. Run RESTORE again"],
    [state === "running", "warning", "The data here is incomplete until it ends"],
  ], "It has ended");
}

/** Whether a monitor stands ready, or needs a person. */
export function monitorSafety({ state, problem, addresses, sourceRuns }: MonitorStatus): Safety {
  const failed = addresses.filter(({ state }) => state === "failed").map(({ address }) => address);
  return firstOf([
    [state === "source failed", "critical", problem ?? "The source has failed. Run FAILOVER"],
    [
      state === "failed over",
      "critical",
      problem ?? "This server stands in for the source. Restore, then fail back",
    ],
    [state === "failing over" || state === "failing back", "critical", problem ?? `It is ${state}`],
    [problem, "warning", problem],
    [state === "stopped", "idle", "Stopped: a failure of the source would go unnoticed"],
    [failed.length > 0, "warning", `No answer from ${failed.join(", ")}`],
    [sourceRuns === false, "warning", "The source's sm shows no sign of life"],
  ], "Watching the source");
}
