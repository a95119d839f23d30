import { z } from "zod";
import type { Clock } from "../time/clock.ts";
import type { Gate } from "./gate.ts";
import { nextStartAt } from "./schedule.ts";
import type { Plan } from "./target_gate.ts";
import { zoned } from "./window.ts";

const amount = z.number().nullable();
const moment = z.iso.datetime({ offset: true }).nullable();

/** Whether, when and how fast a source sends to one target. */
export const transmissionStatusSchema = z.object({
  target: z.string(),
  state: z.enum(["sending", "paused", "scheduled", "stopped"]),
  limit: z.object({ bytes: z.number(), seconds: z.number() }).nullable(),
  schedule: z.object({
    enabled: z.boolean(),
    startTime: moment,
    everySeconds: amount,
    memoryPercent: amount,
    queueBytes: amount,
    endAfterSeconds: amount,
    endAfterBytes: amount,
    window: z.object({ from: z.string(), to: z.string() }).nullable(),
    nextStartAt: moment,
  }).nullable(),
});

/** Whether, when and how fast a source sends to one target. */
export type TransmissionStatus = z.infer<typeof transmissionStatusSchema>;

/** A plan as the API shows it, with times in the server's zone. */
export function statusOf(target: string, state: Gate["state"], plan: Plan, clock: Clock): TransmissionStatus {
  const { start, end, window } = plan.schedule;
  const seconds = (ms?: number): number | null => ms === undefined ? null : ms / 1000;
  const local = (time?: number | null): string | null =>
    typeof time === "number"
      ? zoned(time, clock.zone()).toString({ smallestUnit: "second", timeZoneName: "never" })
      : null;
  const schedule = {
    enabled: plan.scheduleEnabled,
    startTime: local(start?.at),
    everySeconds: seconds(start?.everyMs),
    memoryPercent: start?.memoryPercent ?? null,
    queueBytes: start?.queueBytes ?? null,
    endAfterSeconds: seconds(end?.durationMs),
    endAfterBytes: end?.bytes ?? null,
    window: window ?? null,
    nextStartAt: local(plan.scheduleEnabled && start ? nextStartAt(start, clock.now(), clock.zone()) : null),
  };
  return { target, state, limit: plan.limit, schedule: start || end || window ? schedule : null };
}

/** A bandwidth limit in words. */
export function describeLimit(limit: TransmissionStatus["limit"]): string {
  return limit ? `${limit.bytes} bytes every ${limit.seconds} s` : "none";
}

/** A schedule in words, on one line. */
export function describeSchedule(schedule: TransmissionStatus["schedule"]): string {
  if (!schedule) return "none";
  return [
    schedule.enabled ? "enabled" : "disabled until SCHEDULE ENABLE",
    schedule.startTime && `start at ${schedule.startTime}`,
    schedule.everySeconds && `start every ${schedule.everySeconds} s`,
    schedule.memoryPercent && `start at ${schedule.memoryPercent}% of the queue's memory`,
    schedule.queueBytes && `start at ${schedule.queueBytes} queued bytes`,
    schedule.endAfterSeconds && `end after ${schedule.endAfterSeconds} s`,
    schedule.endAfterBytes && `end after ${schedule.endAfterBytes} bytes`,
    schedule.window && `only from ${schedule.window.from} to ${schedule.window.to}`,
    schedule.nextStartAt && `next start at ${schedule.nextStartAt}`,
  ].filter(Boolean).join(", ");
}
