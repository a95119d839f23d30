import { z } from "zod";
import type { Place } from "../host.ts";
import type { WitnessConfig } from "../witness/witness.ts";

/** The choices of MONITOR OPTION. */
export const monitorOptionsSchema = z.object({
  moveAddresses: z.boolean(),
  moveName: z.boolean(),
  replace: z.boolean().describe("REPLACE, or else ADD"),
  failAll: z.boolean().describe("FAILALL, or else FAILONE"),
  triggerAll: z.boolean().describe("TRIGGERALL, or else TRIGGERONE"),
  failoverDelay: z.boolean().describe("Wait for the pre-failover script"),
  failbackDelay: z.boolean().describe("Wait for the pre-failback script"),
  intervention: z.boolean().describe("Wait for FAILOVER"),
  moveShares: z.boolean(),
  useShareFile: z.boolean(),
  failoverHostName: z.boolean().describe("Only handed to the scripts"),
  failbackHostName: z.boolean().describe("Only handed to the scripts"),
});

/** The choices of MONITOR OPTION. */
export type MonitorOptions = z.infer<typeof monitorOptionsSchema>;

/** The points at which a monitor runs a script. */
export const SCRIPT_TYPES = ["prefailover", "postfailover", "prefailback", "postfailback"] as const;

/** A point at which a monitor runs a script. */
export type ScriptType = typeof SCRIPT_TYPES[number];

/** How an address is probed. */
export interface ProbeTiming {
  intervalS: number;
  timeoutS: number;
}

/** One of the source's addresses, and the target's interface that it moves to. */
export interface MonitoredAddress {
  address: string;
  nic: string;
  /** Null for NOTEST. */
  test: ProbeTiming | null;
}

/** One step of a failover or failback. Each is safe to repeat. The names are stored. */
export type Step =
  | ScriptType
  | "claim"
  | "fence"
  | "takeName"
  | "addShares"
  | "addAddresses"
  | "removeAddresses"
  | "removeShares"
  | "returnName"
  | "release"
  | "unfence";

/** A failover, failback or undo under way. It is saved before its first step and after each. */
export interface Work {
  kind: "failover" | "failback" | "undo";
  /** Those still to do. The first may have begun. */
  steps: Step[];
  addresses: string[];
  /** False when more addresses follow an earlier failover. */
  whole: boolean;
  force: boolean;
  /** Some address still answered, so the source is given time to hand over. */
  sourceAlive: boolean;
  remonitor: boolean;
}

/** What the target has taken from the source, or is taking. */
export interface Takeover {
  since: string;
  /** `added` is false under NOMOVEADDRESSES, and for an address that is the target's own. */
  addresses: (Place & { added: boolean })[];
  /** The replicas that this failover fences, without those that were fenced before. */
  replicas: string[];
  names: { own: string; source: string } | null;
  shares: boolean;
  work: Work | null;
}

/** All that is stored of a monitor. */
export interface Monitor {
  name: string;
  /** The source as it was named, and the addresses that its name last stood for. */
  source: { host: string; port: number | null; resolved: string[] };
  addresses: MonitoredAddress[];
  options: MonitorOptions;
  /** For an address that is added with no timing. */
  defaults: { intervalS: number; missedProbes: number };
  scripts: Partial<Record<ScriptType, string>>;
  account: { user: string; password: string } | null;
  witness: WitnessConfig | null;
  /** Changes with what the source must lease, so that an old promise of the source's counts for nothing. */
  term: string;
  running: boolean;
  /** After a failback or a change of witness, silence is no failure until the source has answered. */
  awaitingSource: boolean;
  takeover: Takeover | null;
}

/** The addresses that the target has added, or is about to, on the source's behalf. */
export function takenPlaces(monitor: Monitor): Place[] {
  return monitor.takeover?.addresses.filter(({ added }) => added) ?? [];
}

/** The addresses that the target holds for sure: no step that adds or removes them is outstanding. */
export function heldPlaces(monitor: Monitor): Place[] {
  const work = monitor.takeover?.work;
  const settled = !work ||
    (work.kind === "failover" ? !work.steps.includes("addAddresses") : work.steps.includes("prefailback"));
  return takenPlaces(monitor).filter(({ address }) => settled || !work.addresses.includes(address));
}

/** Whether an address has been failed over, or is being. */
export function isMoved(monitor: Monitor, address: string): boolean {
  return monitor.takeover?.addresses.some((place) => place.address === address) ?? false;
}
