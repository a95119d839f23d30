import type { EventKind } from "../../events/event.ts";
import type { HeldReplica } from "../../target/target_module.ts";
import { FAILOVER_EVENTS } from "../events.ts";
import { type Monitor, takenPlaces } from "./monitor.ts";
import type { Outcome } from "./step_log.ts";

/** What the operator is told of a failover or failback. `before` is the monitor with its work still to do. */
export function describeEnding(
  before: Monitor,
  { failure, warnings }: Outcome,
  replicas: HeldReplica[],
): { event: EventKind; message: string; warnings: string[] } {
  const { name } = before;
  const { kind, addresses } = before.takeover!.work!;
  const unrestored = replicas.filter(({ restoreRequired }) => restoreRequired).map(({ repset }) =>
    `"${repset}"`
  ).join(", ");
  if (failure && kind === "failback") {
    const message =
      `${name} stays failed over: ${failure.error.message}. Mend it, or MONITOR SCRIPT REMOVE it`;
    return { event: FAILOVER_EVENTS.stepFailed, message, warnings };
  }
  if (failure || kind === "undo") {
    const message = `The failover of ${name} was undone: ${failure?.error.message ?? "it was interrupted"}` +
      (unrestored ? ". The replica stays restore required" : "");
    return { event: FAILOVER_EVENTS.failoverUndone, message, warnings };
  }
  const moved = takenPlaces(before).map(({ address }) => address).filter((address) =>
    addresses.includes(address)
  );
  const done = `${name} is failed ${kind === "failover" ? "over" : "back"}, with ${
    moved.join(", ") || "no address"
  }`;
  const caveats = kind === "failover"
    ? replicas.length === 0 ? [`This target holds no replica of ${name}, so it has none of its data`] : []
    : unrestored
    ? [`${name} lacks what was written here to ${unrestored}: RESTORE it before its applications start`]
    : [];
  const event = kind === "failover" ? FAILOVER_EVENTS.failoverDone : FAILOVER_EVENTS.failbackDone;
  return { event, message: [done, ...caveats].join(". "), warnings: [...warnings, ...caveats] };
}
