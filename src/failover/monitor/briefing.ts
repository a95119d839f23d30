import type { Nic } from "../../native/network.ts";
import type { HeldReplica } from "../../target/target_module.ts";
import { type Briefing, NO_BRIEFING } from "../check_in.ts";
import { isGlobal } from "../ip_address.ts";
import { type Monitor, takenPlaces } from "./monitor.ts";

/** A few are enough for the source to see that the target is on the link. */
const OWN_ADDRESSES_MAX = 8;

/** What a source is told of the monitors that watch it. */
export function briefingFor(
  monitors: Monitor[],
  listNics: () => Nic[],
  replicasOf: (monitor: Monitor) => HeldReplica[],
): Briefing {
  if (monitors.length === 0) return NO_BRIEFING;
  const nics = listNics();
  const watched = monitors.flatMap(({ addresses }) => addresses);
  const own = nics.filter(({ name }) => watched.some(({ nic }) => nic === name))
    .flatMap(({ addresses }) => addresses.map(({ address }) => address))
    .filter((address) => isGlobal(address) && !watched.some((entry) => entry.address === address));
  return {
    macs: nics.flatMap(({ mac }) => mac ?? []),
    addresses: own.slice(0, OWN_ADDRESSES_MAX),
    monitors: monitors.map((monitor) => {
      const { name, addresses, takeover, witness, running, term } = monitor;
      // Before the fence, a failover may still come to nothing.
      const tentative = takeover?.work?.whole &&
        (takeover.work.kind === "undo" || takeover.work.steps.includes("fence"));
      return {
        name,
        watched: addresses.map(({ address }) => address),
        taken: takenPlaces(monitor).map(({ address }) => address),
        failedOver: takeover !== null && !tentative,
        replicas: replicasOf(monitor).map(({ repset, source }) => ({ repset, original: source.name })),
        witness: witness && running ? { ...witness, term } : null,
      };
    }),
  };
}
