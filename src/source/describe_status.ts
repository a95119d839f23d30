import { counted } from "../text/layout.ts";
import type { ConnectionStatus } from "./connection_status.ts";
import type { StoredConnection } from "./stored_connection.ts";
import { needsOperator, type Supervisor } from "./supervisor.ts";

/** What limits the promises of a connection now. */
export function warningsOf({ record }: StoredConnection, { current, flow }: Supervisor): string[] {
  return [
    ...current?.workspace.survey.warnings ?? [],
    ...current?.feed.state(flow).warnings ?? [],
    ...record.mirror.state === "skipped"
      ? ["No mirror has run, so only changes are replicated. Use MIRROR START"]
      : [],
    ...record.keptFiles > 0
      ? [`The last mirror left ${counted(record.keptFiles, "differing file")} alone, as it was told to`]
      : [],
    ...flow?.peer.welcome.isRoot === false && Deno.uid() === 0
      ? ["The target does not run as root, so owners are not kept"]
      : [],
  ];
}

function stateOf({ record, gate }: StoredConnection, supervisor: Supervisor): ConnectionStatus["state"] {
  const { mirror, replicating } = record;
  const { flow, problem } = supervisor;
  if (supervisor.mirror.halt || flow?.peer.notice.problem || (problem && needsOperator(problem))) {
    return "halted";
  }
  if (mirror.state === "required") return "mirror required";
  if (gate.state === "stopped") return "stopped";
  if (!flow) return problem || supervisor.waitsForOperator ? "disconnected" : "connecting";
  if (gate.state !== "sending" || flow.peer.notice.paused || (mirror.state === "due" && mirror.paused)) {
    return "paused";
  }
  return mirror.state === "due" ? "mirroring" : replicating ? "replicating" : "stopped";
}

/** Why a connection is held up, and the way out. */
export function problemOf({ record }: StoredConnection, supervisor: Supervisor): string | null {
  const { flow, problem, current, mirror } = supervisor;
  const held = supervisor.waitsForOperator
    ? "AutoReconnect is 0, so it stays down until MIRROR START or REPLICATION START"
    : undefined;
  const required = record.mirror.state === "required"
    ? "Changes may have been missed, so it needs a remirror. Use MIRROR START"
    : undefined;
  const parts = [
    mirror.halt?.message ?? problem?.message ?? flow?.peer.notice.problem,
    held,
    required,
    current?.workspace.failures.summary,
  ];
  return parts.filter(Boolean).join(". ") || null;
}

/** A connection's status, but for its verifies. */
export function describeStatus(
  connection: StoredConnection,
  supervisor: Supervisor,
): Omit<ConnectionStatus, "verify"> {
  const {
    id,
    grant,
    repset,
    target,
    establishedAt,
    roots,
    mirror,
    replicating,
    counts,
    mirrorsStarted,
    compression,
  } = connection.record;
  const { current, flow, mirror: { progress, isRunning } } = supervisor;
  const feed = current?.feed.state(flow);
  const state = stateOf(connection, supervisor);
  const queuedBytes = feed?.queuedBytes ?? 0;
  const mirrorBytesLeft = mirror.state === "due"
    ? Math.max(0, (progress.bytesTotal ?? 0) - progress.bytesDone)
    : 0;
  const dueState = mirror.state === "due" && (mirror.paused ? "paused" : isRunning ? "running" : "waiting");
  return {
    id,
    kind: grant ? "replica" : "tdu",
    repset: repset.name,
    target,
    establishedAt,
    roots: roots.map(({ source, target }) => ({ source, target })),
    state,
    problem: problemOf(connection, supervisor),
    warnings: warningsOf(connection, supervisor),
    capture: current?.workspace.survey.protections.length ? "ordered" : "watch",
    inSync: flow !== undefined && replicating && state !== "halted" && current!.workspace.isWhole &&
      feed!.idle,
    consistent: feed?.consistent ?? false,
    queuedBytes,
    lagMs: Math.max(0, Math.round(feed?.lagMs ?? 0)),
    bytesSent: counts.bytesSent,
    bytesReceived: counts.bytesReceived,
    mirrorsStarted,
    failedFiles: current?.workspace.failures.count ?? 0,
    mirror: {
      ...counts.mirror,
      bytesQueued: mirrorBytesLeft,
      ...progress,
      state: dueState || (mirror.state === "required" ? "required" : "idle"),
    },
    replication: {
      ...counts.replication,
      bytesQueued: queuedBytes,
      state: replicating ? "running" : "stopped",
    },
    compression,
    targetPaused: flow?.peer.notice.paused ?? false,
  };
}
