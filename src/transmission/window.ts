/** A daily span of local time, as `hh:mm`. When `to` is the earlier, it spans midnight. */
export interface Window {
  from: string;
  to: string;
}

/** A moment as the clocks of a time zone show it. */
export function zoned(time: number, zone: string): Temporal.ZonedDateTime {
  return Temporal.Instant.fromEpochMilliseconds(Math.floor(time)).toZonedDateTimeISO(zone);
}

/** When the window opened, if it is open at `now`; otherwise null. */
export function openingAt(window: Window, now: number, zone: string): number | null {
  const today = zoned(now, zone).toPlainDate();
  for (const day of [today, today.subtract({ days: 1 })]) {
    const from = day.toPlainDateTime(window.from);
    const to = day.add({ days: window.to < window.from ? 1 : 0 }).toPlainDateTime(window.to);
    const opens = from.toZonedDateTime(zone).epochMilliseconds;
    let closes = to.toZonedDateTime(zone).epochMilliseconds;
    // A start in the hour that daylight saving skips moves past the end. The window then keeps its length.
    if (closes <= opens) closes = opens + from.until(to).total("milliseconds");
    if (opens <= now && now < closes) return opens;
  }
  return null;
}
