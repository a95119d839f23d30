import type { Progress } from "../source/connection_status.ts";
import { counted, showBytes } from "../text/layout.ts";

/** A length of time for people, such as `340 ms` or `5 min`. */
export function showDuration(ms: number): string {
  if (ms < 1000) return `${Math.max(0, Math.round(ms))} ms`;
  if (ms < 120_000) return `${(ms / 1000).toFixed(ms < 10_000 ? 1 : 0)} s`;
  if (ms < 7_200_000) return `${Math.round(ms / 60_000)} min`;
  return ms < 172_800_000 ? `${Math.round(ms / 3_600_000)} h` : `${Math.round(ms / 86_400_000)} days`;
}

/** How long before `now` something happened. Both are the server's times, so no other clock matters. */
export function showAge(time: string | null, now: string): string {
  if (time === null) return "never";
  const ageMs = Date.parse(now) - Date.parse(time);
  return ageMs < 10_000 ? "just now" : `${showDuration(ageMs)} ago`;
}

/** The part that is done, from 0 to 1; undefined while the total is unknown. */
export function shareDone({ bytesDone, bytesTotal }: Progress): number | undefined {
  return bytesTotal ? Math.min(1, bytesDone / bytesTotal) : undefined;
}

/** Progress in a few words. */
export function showProgress(progress: Progress): string {
  const share = shareDone(progress);
  const done = `${counted(progress.filesDone, "file")}, ${showBytes(progress.bytesDone)}`;
  return share === undefined
    ? done
    : `${Math.floor(share * 100)}%: ${done} of ${showBytes(progress.bytesTotal!)}`;
}

/** What a connection is called. */
export function connectionName(
  { repset, target }: { repset: string; target: string },
): string {
  return `${repset} to ${target}`;
}

/** What a restore is called. */
export function restoreName({ repset, target }: { repset: string; target: string }): string {
  return `${repset} from ${target}`;
}

/** What a replica is called. */
export function replicaName(
  { repset, source }: { repset: string; source: { name: string; port: number } },
): string {
  return `${repset} from ${source.name}:${source.port}`;
}
