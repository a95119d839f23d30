import { messageOf, SmError } from "../../errors/sm_error.ts";
import { FAILOVER_EVENTS } from "../events.ts";
import type { Place } from "../host.ts";
import { sleep, waitUntil } from "../waiting.ts";
import { Claims } from "./claims.ts";
import {
  type Monitor,
  type ScriptType,
  type Step,
  takenPlaces,
  type Takeover,
  type Work,
} from "./monitor.ts";
import { factsOf, type MonitorPorts } from "./ports.ts";
import { unfitReplicas } from "./verdict.ts";

/** How long a source that is still up is given to let go of its addresses, or to take them back. */
export const HANDOVER_MS = 3000;
const CLAIM_RETRY_MS = 100;

/** What one step works with. */
export interface StepContext {
  ports: MonitorPorts;
  monitor: Monitor;
  takeover: Takeover;
  work: Work;
  /** Fires when the server stops. */
  signal: AbortSignal;
}

function placesOf({ monitor, work }: StepContext): Place[] {
  return takenPlaces(monitor).filter(({ address }) => work.addresses.includes(address));
}

/** Wins the addresses at the witness. Resolves to how long their last holder may still have them. */
async function winClaims(context: StepContext, claims: Claims, leaseMs: number): Promise<number> {
  const { ports: { clock }, work, signal } = context;
  const endMs = clock.steady() + leaseMs + HANDOVER_MS;
  let lingerMs = 0;
  for (const { address } of placesOf(context)) {
    // This may be the same step again, after a restart in the middle of the wait.
    if (work.force && await claims.isOurs(address)) lingerMs = leaseMs;
    while (!await claims.take(address)) {
      if (work.force) {
        await claims.seize(address);
        lingerMs = leaseMs;
        break;
      }
      if (clock.steady() > endMs) throw new SmError("conflict", `the witness has not freed ${address}`);
      await sleep(clock, CLAIM_RETRY_MS);
      signal.throwIfAborted();
    }
  }
  return lingerMs;
}

async function claim(context: StepContext): Promise<void> {
  const { ports, monitor, work, signal } = context;
  let waitMs = work.sourceAlive && ports.source(monitor).inContact ? HANDOVER_MS : 0;
  let askedAtMs = ports.clock.steady();
  if (monitor.witness) {
    const claims = new Claims(ports.witness(monitor.witness), ports.holder);
    try {
      const lingerMs = await winClaims(context, claims, monitor.witness.leaseSeconds * 1000);
      if (lingerMs > 0) [waitMs, askedAtMs] = [Math.max(waitMs, lingerMs), ports.clock.steady()];
    } catch (error) {
      if (!work.force || signal.aborted) throw error;
      ports.events.emit(
        FAILOVER_EVENTS.stepSkipped,
        `Failover of ${monitor.name} is forced: ${messageOf(error)}`,
      );
    }
  }
  await waitUntil(ports.clock, waitMs, signal, () => {
    // A source that held nothing at an earlier check-in may have won its lease back since.
    const { report, reportedAtMs } = ports.source(monitor);
    return report !== null &&
      placesOf(context).every(({ address }) =>
        reportedAtMs >= askedAtMs && !report.holding.includes(address)
      );
  });
}

async function fence({ ports, monitor, work }: StepContext): Promise<void> {
  const replicas = ports.replicas(monitor);
  // The claim may have taken long enough for a mirror to begin.
  const unfit = work.force ? null : unfitReplicas(replicas);
  if (unfit) throw unfit;
  await ports.target.fence(replicas.map(({ id }) => id));
}

function script(type: ScriptType): (context: StepContext) => Promise<void> {
  return async ({ ports, monitor, signal }) => {
    const { failoverDelay, failbackDelay } = monitor.options;
    const wait = type === "prefailover" ? failoverDelay : type === "prefailback" ? failbackDelay : true;
    if (monitor.scripts[type]) await ports.runScript(monitor, type, wait, signal, factsOf(ports, monitor));
  };
}

/** What each step does. Each may run again after a crash, from any point within it. */
export const STEPS: Record<Step, (context: StepContext) => void | Promise<void>> = {
  claim,
  fence,
  prefailover: script("prefailover"),
  takeName({ ports, takeover: { names } }): void {
    if (names) ports.host.setName(names.source);
  },
  addShares: ({ ports, monitor, takeover }) =>
    takeover.shares ? ports.addShares(monitor, factsOf(ports, monitor)) : undefined,
  addAddresses(context): void {
    for (const place of placesOf(context)) context.ports.host.putAddress(place);
  },
  postfailover: script("postfailover"),
  prefailback: script("prefailback"),
  removeAddresses(context): void {
    for (const { address } of placesOf(context)) context.ports.host.removeAddress(address);
  },
  removeShares: ({ ports, monitor, takeover }) => takeover.shares ? ports.removeShares(monitor) : undefined,
  returnName({ ports: { host }, takeover: { names } }): void {
    if (names && host.name() === names.source) host.setName(names.own);
  },
  async release(context): Promise<void> {
    const { ports, monitor } = context;
    if (!monitor.witness) return;
    const claims = new Claims(ports.witness(monitor.witness), ports.holder);
    await Promise.all(placesOf(context).map(({ address }) => claims.release(address)));
  },
  postfailback: script("postfailback"),
  async unfence({ ports, monitor, takeover }): Promise<void> {
    const existing = ports.replicas(monitor).map(({ id }) => id);
    await ports.target.unfence(takeover.replicas.filter((id) => existing.includes(id)));
  },
};
