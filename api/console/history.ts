import type { Overview } from "../../src/overview/overview.ts";

/** One moment on the chart. Null leaves a gap. */
export interface Point {
  atMs: number;
  bytesPerSecond: number | null;
  lagMs: number | null;
}

/** An overview, and when this page got it. */
export interface Reading {
  atMs: number;
  overview: Overview;
}

const POINTS_MAX = 600;

function counters({ connections, replicas }: Overview): Map<string, number> {
  return new Map([
    ...connections.map(({ id, bytesSent }) => [`connection ${id}`, bytesSent] as const),
    ...replicas.map(({ id, bytesReceived }) => [`replica ${id}`, bytesReceived] as const),
  ]);
}

/** The rate between two readings. A counter that is new, gone or reset adds nothing. */
function rate(before: Reading, after: Reading): number {
  const earlier = counters(before.overview);
  let bytes = 0;
  for (const [key, count] of counters(after.overview)) {
    bytes += Math.max(0, count - (earlier.get(key) ?? count));
  }
  return bytes * 1000 / Math.max(1, after.atMs - before.atMs);
}

/** The history with one more point. Without a new reading, that point is a gap. */
export function extended(history: Point[], before?: Reading, after?: Reading): Point[] {
  const lags = after?.overview.connections.map(({ lagMs }) => lagMs) ?? [];
  return [...history.slice(1 - POINTS_MAX), {
    atMs: after?.atMs ?? Date.now(),
    bytesPerSecond: before && after ? rate(before, after) : null,
    lagMs: lags.length > 0 ? Math.max(...lags) : null,
  }];
}
