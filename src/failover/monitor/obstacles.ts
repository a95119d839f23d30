import { SmError } from "../../errors/sm_error.ts";
import { waitUntil } from "../waiting.ts";
import { Claims } from "./claims.ts";
import type { Monitor, MonitoredAddress } from "./monitor.ts";
import type { MonitorPorts } from "./ports.ts";
import { isLeased, mustAdd, unfitReplicas } from "./verdict.ts";

/** How long a replica that is still applying what it received may take to become consistent. */
const DRAIN_MS = 5000;

/** Throws what stands in the way of moving these addresses, before anything has changed. */
export async function checkFailover(
  ports: MonitorPorts,
  monitor: Monitor,
  moving: MonitoredAddress[],
  { force, signal }: { force: boolean; signal: AbortSignal },
): Promise<void> {
  if (!ports.loaded()) throw new SmError("targetNotLoaded", "the target module is not loaded: LOAD TARGET");
  const nics = ports.host.nics();
  const adding = moving.filter(({ address }) => mustAdd(monitor, address, nics));
  if (adding.length > 0 && !ports.host.privileged()) {
    throw new SmError(
      "needsRoot",
      "only root can add addresses: run sm serve as root, or set NOMOVEADDRESSES",
    );
  }
  const homeless = adding.find(({ nic }) => !nics.some(({ name }) => name === nic));
  if (homeless) {
    throw new SmError("conflict", `there is no interface ${homeless.nic}: choose another with MONITOR MOVE`);
  }
  if (force) return;
  if (!monitor.takeover) {
    const unfit = (): SmError | null => unfitReplicas(ports.replicas(monitor));
    const drained = (): boolean => ports.replicas(monitor).every(({ journalBytes }) => journalBytes === 0);
    await waitUntil(ports.clock, DRAIN_MS, signal, () => !unfit() || drained());
    const error = unfit();
    if (error) throw error;
  }
  if (monitor.witness) {
    await checkWitness(ports, monitor, new Claims(ports.witness(monitor.witness), ports.holder), adding);
  }
}

async function checkWitness(
  ports: MonitorPorts,
  monitor: Monitor,
  claims: Claims,
  adding: MonitoredAddress[],
): Promise<void> {
  for (const { address } of adding) {
    if (!isLeased(monitor, ports.source(monitor).report, address)) {
      throw new SmError(
        "conflict",
        `the source has not put ${address} under the witness's lease, so it may still have it. ` +
          "If it is down for sure, FAILOVER with FORCE",
      );
    }
    const refusal = await claims.refusal(address);
    // A source that is in contact gives up its lease when it is told of the failover.
    if (refusal && !ports.source(monitor).inContact) throw refusal;
  }
}
