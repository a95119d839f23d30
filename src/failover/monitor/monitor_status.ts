import { z } from "zod";
import { witnessConfigSchema } from "../witness/witness.ts";
import { isMoved, monitorOptionsSchema, SCRIPT_TYPES } from "./monitor.ts";
import type { MonitorRunner } from "./monitor_runner.ts";
import type { SourceView } from "./ports.ts";
import { isLeased } from "./verdict.ts";

/** The states of a monitor. In `source failed` it waits for FAILOVER, or for the obstacle in `problem` to go. */
export const MONITOR_STATES = [
  "stopped",
  "monitoring",
  "source failed",
  "failing over",
  "failed over",
  "failing back",
] as const;

/** All that a target shows of one monitor. */
export const monitorStatusSchema = z.object({
  name: z.string(),
  state: z.enum(MONITOR_STATES),
  problem: z.string().nullable().describe("What needs attention, and the way out"),
  failedOverAt: z.iso.datetime().nullable(),
  sourceRuns: z.boolean().nullable().describe(
    "Whether the source's sm shows signs of life; null if not watched",
  ),
  sourceInContact: z.boolean().describe("The source checks in, so it would hear of a failover"),
  addresses: z.array(z.object({
    address: z.string(),
    nic: z.string(),
    intervalSeconds: z.number().int().nullable().describe("Null for NOTEST"),
    timeoutSeconds: z.number().int().nullable(),
    state: z.enum(["unknown", "answering", "silent", "failed", "not probed", "moved"]),
    leased: z.boolean().describe("The source holds it only on the witness's lease"),
  })),
  repsets: z.array(z.string()).describe("The source's sets that have a replica here"),
  options: monitorOptionsSchema,
  scripts: z.partialRecord(z.enum(SCRIPT_TYPES), z.string()),
  account: z.string().nullable().describe("The user of the directory account. Its password is never shown"),
  shareFile: z.string().describe("What USESHAREFILE reads"),
  witness: witnessConfigSchema.nullable(),
});

/** All that a target shows of one monitor. */
export type MonitorStatus = z.infer<typeof monitorStatusSchema>;

function stateOf({ current: { takeover, running }, alarm }: MonitorRunner): MonitorStatus["state"] {
  if (takeover?.work) return takeover.work.kind === "failover" ? "failing over" : "failing back";
  if (takeover) return "failed over";
  if (!running) return "stopped";
  return alarm.message ? "source failed" : "monitoring";
}

/** A monitor's status. */
export function statusOf(
  runner: MonitorRunner,
  { report, inContact }: SourceView,
  more: Pick<MonitorStatus, "repsets" | "shareFile">,
): MonitorStatus {
  const { current: monitor, watcher, upkeep } = runner;
  const state = stateOf(runner);
  const probed = monitor.addresses.filter(({ address }) => watcher.stateOf(address) !== undefined);
  const deafness = watcher.deafness(probed);
  const problems = [
    runner.trouble.message,
    runner.alarm.message,
    deafness && `Silence is not counted while ${deafness.message}`,
    upkeep.problem,
    inContact && report?.problem && `The source says: ${report.problem}`,
    state === "monitoring" && monitor.awaitingSource && probed.length > 0 &&
    "The source has not taken its addresses back yet; it is watched once it answers",
  ];
  return {
    name: monitor.name,
    state,
    problem: problems.find(Boolean) || null,
    failedOverAt: monitor.takeover?.since ?? null,
    sourceRuns: upkeep.sourceRuns,
    sourceInContact: inContact,
    addresses: monitor.addresses.map(({ address, nic, test }) => ({
      address,
      nic,
      intervalSeconds: test?.intervalS ?? null,
      timeoutSeconds: test?.timeoutS ?? null,
      state: isMoved(monitor, address)
        ? "moved"
        : test && monitor.running
        ? watcher.stateOf(address) ?? "unknown"
        : "not probed",
      leased: monitor.witness !== null && isLeased(monitor, report, address),
    })),
    options: monitor.options,
    scripts: monitor.scripts,
    account: monitor.account?.user ?? null,
    witness: monitor.witness,
    ...more,
  };
}
