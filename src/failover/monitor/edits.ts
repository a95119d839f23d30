import { SmError } from "../../errors/sm_error.ts";
import type { Settings } from "../../settings/settings.ts";
import type { WitnessConfig } from "../witness/witness.ts";
import type { Monitor, MonitorOptions, ProbeTiming, ScriptType } from "./monitor.ts";

/** One probe call takes this many. */
const ADDRESSES_MAX = 64;

/** A change to a monitor. It throws, and so changes nothing, if the monitor's state forbids it. */
export type Edit = (monitor: Monitor) => Partial<Monitor>;

/** How to probe an address: null for NOTEST. What is left out comes from the monitor's defaults. */
export type Timing = Partial<ProbeTiming> | null;

/** Makes what the source has promised so far count for nothing. */
export const newTerm = (): Pick<Monitor, "term"> => ({ term: crypto.randomUUID() });

/** Throws while the target stands in for the monitor's source. */
export function refuseWhileFailedOver({ takeover, name }: Monitor): void {
  if (takeover) throw new SmError("conflict", `${name} is failed over. Use FAILBACK ${name} first`);
}

function refuseIdleWitness(witness: WitnessConfig | null, options: MonitorOptions): void {
  if (witness && !options.moveAddresses) {
    throw new SmError("conflict", "A witness decides who has the addresses, so it needs MOVEADDRESSES");
  }
}

/** A stopped monitor with no address, and the defaults that the settings give. */
export function newMonitor(
  name: string,
  source: Monitor["source"],
  settings: Pick<Settings, "get">,
): Monitor {
  const scripts = {
    prefailover: settings.get("PreFailoverScript"),
    postfailover: settings.get("PostFailoverScript"),
    prefailback: settings.get("PreFailbackScript"),
    postfailback: settings.get("PostFailbackScript"),
  };
  return {
    name,
    source,
    addresses: [],
    options: {
      moveAddresses: true,
      moveName: true,
      replace: false,
      failAll: settings.get("AllFailover") === 1,
      triggerAll: settings.get("AllMustFail") === 1,
      failoverDelay: settings.get("PreFailoverWait") === 1,
      failbackDelay: settings.get("PreFailbackWait") === 1,
      intervention: settings.get("UserIntervention") === 1,
      moveShares: false,
      useShareFile: false,
      failoverHostName: false,
      failbackHostName: false,
    },
    defaults: { intervalS: settings.get("HBInterval"), missedProbes: settings.get("MissedPackets") },
    scripts: Object.fromEntries(Object.entries(scripts).filter(([, path]) => path !== "")),
    account: null,
    witness: null,
    ...newTerm(),
    running: false,
    awaitingSource: false,
    takeover: null,
  };
}

/** MONITOR MOVE. It replaces the address's earlier entry. */
export function putAddress(address: string, nic: string, timing: Timing): Edit {
  return (monitor) => {
    refuseWhileFailedOver(monitor);
    const { defaults } = monitor;
    const { intervalS = defaults.intervalS, timeoutS = intervalS * defaults.missedProbes } = timing ?? {};
    const entry = { address, nic, test: timing && { intervalS, timeoutS } };
    if (timeoutS < intervalS) {
      throw new SmError(
        "badParameter",
        `TIMEOUT ${timeoutS} is less than INTERVAL ${intervalS}. Both are seconds`,
      );
    }
    const index = monitor.addresses.findIndex((each) => each.address === address);
    if (index >= 0) return { addresses: monitor.addresses.with(index, entry) };
    if (monitor.addresses.length >= ADDRESSES_MAX) {
      throw new SmError(
        "tooLarge",
        `A monitor has ${ADDRESSES_MAX} addresses at most. MONITOR REMOVE one first`,
      );
    }
    return { addresses: [...monitor.addresses, entry], ...newTerm() };
  };
}

/** MONITOR REMOVE. */
export function removeAddress(address: string): Edit {
  return (monitor) => {
    refuseWhileFailedOver(monitor);
    const addresses = monitor.addresses.filter((entry) => entry.address !== address);
    if (addresses.length === monitor.addresses.length) {
      const known = addresses.map((entry) => entry.address).join(", ") || "none";
      throw new SmError("notFound", `${monitor.name} does not have ${address}. Its addresses: ${known}`);
    }
    if (addresses.length === 0 && monitor.running) {
      throw new SmError("conflict", `That is its last address. Use MONITOR STOP ${monitor.name} first`);
    }
    return { addresses };
  };
}

/** MONITOR OPTION. */
export function setOptions(change: Partial<MonitorOptions>): Edit {
  return (monitor) => {
    const options = { ...monitor.options, ...change };
    refuseIdleWitness(monitor.witness, options);
    return { options };
  };
}

/** MONITOR SCRIPT ADD, or with no path MONITOR SCRIPT REMOVE. */
export function setScript(type: ScriptType, path?: string): Edit {
  return ({ scripts: { [type]: _, ...others } }) => ({
    scripts: path ? { ...others, [type]: path } : others,
  });
}

/** MONITOR WITNESS ADD, or with null MONITOR WITNESS REMOVE. */
export function setWitness(witness: WitnessConfig | null): Edit {
  return (monitor) => {
    refuseWhileFailedOver(monitor);
    refuseIdleWitness(witness, monitor.options);
    // The old witness may have cost the source its addresses, and it needs a moment to put them back.
    const awaitingSource = monitor.awaitingSource || (monitor.running && monitor.witness !== null);
    return { witness, awaitingSource, ...newTerm() };
  };
}

/** MONITOR START. `resolved` is what the source's name stands for now, if anything. */
export function start(resolved: string[]): Edit {
  return (monitor) => {
    if (monitor.addresses.length === 0) {
      throw new SmError("conflict", `${monitor.name} has no address to watch. Add one with MONITOR MOVE`);
    }
    const source = resolved.length > 0 ? { ...monitor.source, resolved } : monitor.source;
    return { source, running: true, awaitingSource: false, ...(monitor.running ? {} : newTerm()) };
  };
}
