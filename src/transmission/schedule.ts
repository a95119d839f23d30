import { openingAt, type Window, zoned } from "./window.ts";

/** What starts sending. Any one that is met will do. */
export interface StartCriteria {
  /** Milliseconds since 1970. */
  at?: number;
  everyMs?: number;
  memoryPercent?: number;
  queueBytes?: number;
  /** When the criteria were set: where `everyMs` counts from if there is no `at`. */
  setAt: number;
}

/** What ends sending before the queue is empty. Any one that is met will do. */
export interface EndCriteria {
  durationMs?: number;
  bytes?: number;
}

/** When a source may send to one target. */
export interface Schedule {
  start?: StartCriteria;
  end?: EndCriteria;
  window?: Window;
}

/** Where a schedule stands. It is stored, so that a restart neither repeats nor loses a start. */
export interface Run {
  /** What has been used of the end criteria since sending started; null while waiting for a start. */
  session: { elapsedMs: number; bytes: number } | null;
  /** The number of the last timed start that was taken. */
  occurrence: number | null;
  /** The last opening of the window that started a session, when there are no start criteria. */
  opening: number | null;
  /** The backlog that an end criterion left behind. Only what comes on top of it starts sending again. */
  leftBytes: number;
}

/** The run of a schedule that has done nothing yet. */
export const NEW_RUN: Run = { session: null, occurrence: null, opening: null, leftBytes: 0 };

/** The world at one moment. */
export interface Observation {
  now: number;
  zone: string;
  /** Time spent sending, by a steady clock, and bytes sent since the last step. */
  sent: { elapsedMs: number; bytes: number };
  backlog: { bytes: number; empty: boolean };
  /** What MEMLIMIT is a percentage of. */
  memoryBytesMax: number;
}

/** The outcome of one step. `reason` is there when a session began or ended. */
export interface Step {
  run: Run;
  sending: boolean;
  reason?: string;
}

const DAY_MS = 86_400_000;

/** The time of the nth timed start. Whole days keep their time of day when daylight saving changes. */
function occurrenceTime(start: StartCriteria, everyMs: number, n: number, zone: string): number {
  const first = start.at ?? start.setAt;
  if (everyMs % DAY_MS !== 0) return first + n * everyMs;
  return zoned(first, zone).add({ days: n * (everyMs / DAY_MS) }).epochMilliseconds;
}

/** The number of the latest timed start at or before `now`; null before STARTTIME or with no timed start. */
function occurrenceAt(start: StartCriteria, now: number, zone: string): number | null {
  if (start.at !== undefined && now < start.at) return null;
  if (start.everyMs === undefined) return start.at === undefined ? null : 0;
  const estimate = Math.floor((now - (start.at ?? start.setAt)) / start.everyMs);
  if (occurrenceTime(start, start.everyMs, estimate + 1, zone) <= now) return estimate + 1;
  return occurrenceTime(start, start.everyMs, estimate, zone) <= now ? estimate : estimate - 1;
}

/** The next timed start after `now`, or null. */
export function nextStartAt(start: StartCriteria, now: number, zone: string): number | null {
  if (start.at !== undefined && now < start.at) return start.at;
  if (start.everyMs === undefined) return null;
  return occurrenceTime(start, start.everyMs, occurrenceAt(start, now, zone)! + 1, zone);
}

/** A start criterion that is met, in words. `taken` is the last timed start that needs no session. */
function startReason(start: StartCriteria, run: Run, occurrence: number | null, seen: Observation) {
  const taken = run.occurrence ?? (start.at === undefined ? 0 : -1);
  if (occurrence !== null && occurrence > taken) return "its time has come";
  const grownBytes = seen.backlog.bytes - run.leftBytes;
  if (grownBytes >= (start.queueBytes ?? Infinity)) return `${seen.backlog.bytes} bytes are queued`;
  if (grownBytes >= seen.memoryBytesMax * (start.memoryPercent ?? Infinity) / 100) {
    return `the queue has reached ${start.memoryPercent}% of its memory`;
  }
}

function endReason(schedule: Schedule, session: NonNullable<Run["session"]>, seen: Observation) {
  if (session.bytes >= (schedule.end?.bytes ?? Infinity)) return `${session.bytes} bytes have been sent`;
  if (session.elapsedMs >= (schedule.end?.durationMs ?? Infinity)) return "its duration is over";
  if (schedule.start && seen.backlog.empty) return "the queue is empty";
}

/** Begins a session, as a start criterion or the operator does. */
export function withSession(run: Run): Run {
  return { ...run, session: { elapsedMs: 0, bytes: 0 }, leftBytes: 0 };
}

/**
 * Moves a schedule on to the present. Starts that were missed, through downtime, a closed window or a clock
 * set forward, add up to one. A clock set back does not hold up a repeating start.
 */
export function step(schedule: Schedule, before: Run, seen: Observation): Step {
  const opening = schedule.window ? openingAt(schedule.window, seen.now, seen.zone) : 0;
  const run: Run = {
    ...before,
    leftBytes: Math.min(before.leftBytes, seen.backlog.bytes),
    session: before.session && {
      elapsedMs: before.session.elapsedMs + seen.sent.elapsedMs,
      bytes: before.session.bytes + seen.sent.bytes,
    },
  };
  if (opening === null) return { run, sending: false };

  let reason: string | undefined;
  if (schedule.start) {
    const occurrence = occurrenceAt(schedule.start, seen.now, seen.zone);
    if (!run.session) reason = startReason(schedule.start, run, occurrence, seen);
    run.occurrence = schedule.start.everyMs === undefined ? run.occurrence ?? occurrence : occurrence;
  } else if (run.opening !== opening) {
    reason = schedule.window ? "the window is open" : "it has no start criteria";
    run.opening = opening;
  }
  if (reason) return { run: withSession(run), sending: true, reason };

  reason = run.session ? endReason(schedule, run.session, seen) : undefined;
  if (reason) {
    return { run: { ...run, session: null, leftBytes: seen.backlog.bytes }, sending: false, reason };
  }
  return { run, sending: run.session !== null };
}
