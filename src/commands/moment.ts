import { z } from "zod";
import { showValue, toDate, toTime } from "./value.ts";

/**
 * Reads a date with an optional `hh:mm` in this machine's zone, or ISO 8601 with an offset. Gives the first
 * and the last millisecond that it stands for: those of the whole day, or of the minute.
 */
export function parseMoment(text: string): { first: number; last: number } {
  if (z.iso.datetime({ offset: true }).safeParse(text).success) {
    return { first: Date.parse(text), last: Date.parse(text) + (text.includes(".") ? 0 : 999) };
  }
  const [date, ...time] = text.trim().split(/(?<=\d)T| +/);
  const local = `${showValue(toDate(date))}T${showValue(toTime(time.join(" ") || "00:00"))}`;
  const start = Temporal.PlainDateTime.from(local).toZonedDateTime(Temporal.Now.timeZoneId());
  const next = start.add(time.length > 0 ? { minutes: 1 } : { days: 1 });
  return { first: start.epochMilliseconds, last: next.epochMilliseconds - 1 };
}
