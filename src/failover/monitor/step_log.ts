import { messageOf, SmError } from "../../errors/sm_error.ts";
import { FAILOVER_EVENTS } from "../events.ts";
import { newTerm } from "./edits.ts";
import type { Monitor, Step, Takeover, Work } from "./monitor.ts";
import type { MonitorPorts, MonitorRecord } from "./ports.ts";
import { STEPS } from "./steps.ts";
import { planUndo } from "./verdict.ts";

/** What the failure of a step leads to. */
function onFailure(step: Step, work: Work): "undo" | "cancel" | "retry" | "go on" {
  switch (step) {
    case "claim":
    case "fence":
    case "addAddresses":
      return "undo";
    case "prefailover":
      return work.force ? "go on" : "undo";
    case "prefailback":
      return "cancel";
    case "removeAddresses":
      return "retry";
    default:
      return "go on";
  }
}

/** The change to a monitor that records its first remaining step as done. */
function afterStep(takeover: Takeover, work: Work): Partial<Monitor> {
  const [done, ...steps] = work.steps;
  // The source is told at once, so that it need not wait for the post-failback script.
  const addresses = takeover.addresses.map((place) =>
    done === "release" && work.addresses.includes(place.address) ? { ...place, added: false } : place
  );
  if (steps.length > 0) return { takeover: { ...takeover, addresses, work: { ...work, steps } } };
  if (work.kind === "failover") return { takeover: { ...takeover, work: null } };
  if (work.kind === "failback") {
    return { takeover: null, running: work.remonitor, awaitingSource: true, ...newTerm() };
  }
  const kept = addresses.filter(({ address }) => !work.addresses.includes(address));
  return { takeover: work.whole ? null : { ...takeover, addresses: kept, work: null } };
}

/** How a piece of work ended. */
export interface Outcome {
  /** The step that made a failover undo itself or a failback stop, and why. */
  failure: { step: Step; error: SmError } | null;
  /** Steps that failed without stopping it. */
  warnings: string[];
}

/**
 * Runs a monitor's recorded work to its end, recording each step. It rejects, with the work still recorded,
 * if the server stops, the record cannot be saved or an address cannot be removed.
 */
export async function runWork(
  record: MonitorRecord,
  ports: MonitorPorts,
  signal: AbortSignal,
  announce: () => void,
): Promise<Outcome> {
  const outcome: Outcome = { failure: null, warnings: [] };
  for (let monitor = record.current; monitor.takeover?.work; monitor = record.current) {
    signal.throwIfAborted();
    const { takeover } = monitor;
    const work = monitor.takeover.work;
    const [step] = work.steps;
    let change = afterStep(takeover, work);
    try {
      await STEPS[step]({ ports, monitor, takeover, work, signal });
    } catch (cause) {
      const response = onFailure(step, work);
      if (signal.aborted || response === "retry") throw cause;
      if (response === "go on") {
        const message = `The ${work.kind} of ${monitor.name} went on past a failure: ${messageOf(cause)}`;
        ports.events.emit(FAILOVER_EVENTS.stepFailed, message);
        outcome.warnings.push(message);
      } else {
        const error = cause instanceof SmError ? cause : new SmError("general", messageOf(cause), { cause });
        outcome.failure = { step, error };
        change = { takeover: { ...takeover, work: response === "undo" ? planUndo(monitor, work) : null } };
      }
    }
    await record.update(change);
    if (step === "addAddresses") announce();
  }
  return outcome;
}
