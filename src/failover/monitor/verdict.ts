import { SmError } from "../../errors/sm_error.ts";
import type { Nic } from "../../native/network.ts";
import type { HeldReplica } from "../../target/target_module.ts";
import type { Report } from "../check_in.ts";
import { placeOf } from "../host.ts";
import { hostPrefix, inSubnet, isGlobal } from "../ip_address.ts";
import {
  isMoved,
  type Monitor,
  type MonitoredAddress,
  type Step,
  type Takeover,
  type Work,
} from "./monitor.ts";
import type { SourceFacts } from "./ports.ts";

/** The name and shares come before the addresses, so that the first client finds them in place. */
const FAILOVER_STEPS: Step[] = [
  "claim",
  "fence",
  "prefailover",
  "takeName",
  "addShares",
  "addAddresses",
  "postfailover",
];
const RETURN_STEPS: Step[] = ["removeAddresses", "removeShares", "returnName", "release"];

/** The addresses whose silence counts: the probed ones, or all if every one is NOTEST. */
export function decidingAddresses(monitor: Monitor): MonitoredAddress[] {
  const tested = monitor.addresses.filter(({ test }) => test !== null);
  return tested.length > 0 ? tested : monitor.addresses;
}

/** The addresses that these failures call to be moved. Empty if the trigger is not met. */
export function addressesToMove(monitor: Monitor, failed: ReadonlySet<string>): MonitoredAddress[] {
  const waiting = decidingAddresses(monitor).filter(({ address }) => !isMoved(monitor, address));
  const down = waiting.filter(({ address }) => failed.has(address));
  if (down.length === 0 || (monitor.options.triggerAll && down.length < waiting.length)) return [];
  return monitor.addresses.filter(({ address, test }) =>
    !isMoved(monitor, address) && (monitor.options.failAll || test === null || failed.has(address))
  );
}

/** Whether the target would have to add an address, as it is neither its own nor left alone by option. */
export function mustAdd(monitor: Monitor, address: string, nics: Nic[]): boolean {
  return monitor.options.moveAddresses && isGlobal(address) && !placeOf(nics, address);
}

/** Why the replicas are not fit to be served, or null. One that was fenced whole has the newest data. */
export function unfitReplicas(replicas: HeldReplica[]): SmError | null {
  const live = replicas.filter(({ ended }) => !ended);
  // A set that was disconnected long ago must not hold up the failover of the others.
  const unfit = (live.length > 0 ? live : replicas).find((replica) =>
    !(replica.consistent && !replica.ended) && !(replica.restoreRequired && replica.complete)
  );
  if (!unfit) return null;
  const cause = unfit.ended
    ? "its connection was ended"
    : !unfit.complete
    ? "its mirror has not ended"
    : unfit.state === "paused"
    ? "it is held back until RESUMETARGET"
    : "it lacks changes that the source had made";
  return new SmError(
    "conflict",
    `the replica of ${JSON.stringify(unfit.repset)} is not consistent: ${cause}. ` +
      "FAILOVER with FORCE serves it as it is",
  );
}

/** Whether the source has promised, in this term, to hold an address only on the witness's lease. */
export function isLeased(monitor: Monitor, report: Report | null, address: string): boolean {
  return monitor.running &&
    (report?.leased.some((entry) => entry.address === address && entry.term === monitor.term) ?? false);
}

/** What is known when a failover is planned. */
export interface Facts extends SourceFacts {
  nics: Nic[];
  hostName: string;
  now: Date;
}

/** The record of a failover that is about to begin. It holds all that is needed to finish or undo it. */
export function planFailover(
  monitor: Monitor,
  moving: MonitoredAddress[],
  facts: Facts,
  how: Pick<Work, "force" | "sourceAlive">,
): Takeover {
  const places = moving.map(({ address, nic }) => {
    const subnet = facts.report?.subnets.find((entry) => entry.address === address) ??
      facts.nics.find(({ name }) => name === nic)?.addresses.find((entry) => inSubnet(address, entry));
    const prefix = subnet?.prefix ?? hostPrefix(address);
    return { address, nic, prefix, added: mustAdd(monitor, address, facts.nics) };
  });
  const earlier = monitor.takeover;
  const work: Work = {
    ...how,
    kind: "failover",
    steps: earlier ? ["claim", "addAddresses"] : FAILOVER_STEPS,
    addresses: moving.map(({ address }) => address),
    whole: !earlier,
    remonitor: monitor.running,
  };
  if (earlier) return { ...earlier, addresses: [...earlier.addresses, ...places], work };
  const { moveName, replace, moveShares } = monitor.options;
  return {
    since: facts.now.toISOString(),
    addresses: places,
    replicas: facts.replicas.filter(({ restoreRequired }) => !restoreRequired).map(({ id }) => id),
    names: moveName && replace ? { own: facts.hostName, source: sourceName(monitor, facts) } : null,
    shares: moveShares,
    work,
  };
}

/** The source's host name, as far as it is known. */
export function sourceName(monitor: Monitor, facts: SourceFacts): string {
  return facts.report?.hostName ?? facts.replicas[0]?.source.name ?? monitor.source.host;
}

/** The work that takes back a failover that stopped at its first remaining step. */
export function planUndo(monitor: Monitor, work: Work): Work {
  if (!work.whole) return { ...work, kind: "undo", steps: ["removeAddresses", "release"] };
  // Once a script or a client may have written to the replicas, only a restore may lift the fence.
  const firstWriter: Step = monitor.scripts.prefailover ? "prefailover" : "addAddresses";
  const untouched = work.steps.indexOf(firstWriter) > 0;
  return { ...work, kind: "undo", steps: untouched ? ["unfence", ...RETURN_STEPS] : RETURN_STEPS };
}

/** The work that gives back all that a takeover holds. */
export function planFailback(takeover: Takeover, remonitor: boolean): Work {
  return {
    kind: "failback",
    steps: ["prefailback", ...RETURN_STEPS, "postfailback"],
    addresses: takeover.addresses.map(({ address }) => address),
    whole: true,
    force: false,
    sourceAlive: false,
    remonitor,
  };
}
