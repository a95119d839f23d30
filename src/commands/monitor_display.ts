import type { MonitorOptions } from "../failover/monitor/monitor.ts";
import type { MonitorStatus } from "../failover/monitor/monitor_status.ts";
import { columns } from "../text/layout.ts";

/** Each option's keywords: for true, then for false. */
export const OPTION_WORDS: Record<keyof MonitorOptions, [string, string]> = {
  moveAddresses: ["MOVEADDRESSES", "NOMOVEADDRESSES"],
  moveName: ["MOVENAME", "NOMOVENAME"],
  replace: ["REPLACE", "ADD"],
  failAll: ["FAILALL", "FAILONE"],
  triggerAll: ["TRIGGERALL", "TRIGGERONE"],
  failoverDelay: ["FODELAY", "NOFODELAY"],
  failbackDelay: ["FBDELAY", "NOFBDELAY"],
  intervention: ["INTERVENTION", "NOINTERVENTION"],
  moveShares: ["MOVESHARES", "NOMOVESHARES"],
  useShareFile: ["USESHAREFILE", "NOUSESHAREFILE"],
  failoverHostName: ["FOHOSTNAME", "NOFOHOSTNAME"],
  failbackHostName: ["FBHOSTNAME", "NOFBHOSTNAME"],
};

function showAddress(entry: MonitorStatus["addresses"][number]): string {
  const { address, nic, intervalSeconds, timeoutSeconds, state, leased } = entry;
  const test = intervalSeconds === null
    ? "notest"
    : `interval ${intervalSeconds} s, timeout ${timeoutSeconds} s`;
  return `Address: ${address} to ${nic}, ${test}: ${state}${leased ? ", leased" : ""}`;
}

/** One monitor as `label: value` lines. */
export function showMonitor(status: MonitorStatus): string[] {
  const { options, witness } = status;
  const words = (Object.keys(OPTION_WORDS) as (keyof MonitorOptions)[])
    .map((option) => OPTION_WORDS[option][options[option] ? 0 : 1]);
  return [
    `Monitor: ${status.name}`,
    `State: ${status.state}`,
    status.problem && `Problem: ${status.problem}`,
    status.failedOverAt && `Failed over at: ${status.failedOverAt}`,
    `Replication sets: ${status.repsets.join(", ") || "none"}`,
    `Source in contact: ${status.sourceInContact ? "yes" : "no"}`,
    ...status.addresses.map(showAddress),
    `Options: ${words.join(", ")}`,
    ...Object.entries(status.scripts).map(([type, path]) => `Script ${type.toUpperCase()}: ${path}`),
    options.useShareFile && `Share file: ${status.shareFile}`,
    status.account && `Account: ${status.account}`,
    `Witness: ${witness ? `${witness.endpoints.join(", ")}, lease ${witness.leaseSeconds} s` : "none"}`,
  ].filter((line) => typeof line === "string");
}

/** Monitors as a table. */
export function showMonitors(monitors: MonitorStatus[]): string[] {
  if (monitors.length === 0) return ["No monitors"];
  const rows = monitors.map((
    { name, state, addresses },
  ) => [name, state, addresses.map((a) => a.address).join(", ")]);
  return columns([["Monitor", "State", "Addresses"], ...rows]);
}
