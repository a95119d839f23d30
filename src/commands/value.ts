import { SmError } from "../errors/sm_error.ts";

/** A date, a time of day, or a moment that has both. */
export interface Temporal {
  kind: "date" | "time" | "moment";
  /** Days since 1970 for a date, minutes since midnight for a time, seconds since 1970 for a moment. */
  count: number;
  /** How the script spelled it, which is how it prints. */
  typed?: string;
}

/** What a DTCL variable holds. Numbers are integers. */
export type Value = number | string | Temporal;

/** The shape of a date as typed, possible or not. */
export const DATE_SHAPE = /^(?:(\d\d?)\/(\d\d?)\/(\d{4}|\d\d)|(\d{4})-(\d\d)-(\d\d))$/;

/** The shape of a time as typed, possible or not. */
export const TIME_SHAPE = /^(\d\d?):(\d\d)$/;

const DAY_MS = 86_400_000;

const two = (part: number): string => String(part).padStart(2, "0");

/** A value as WRITE prints it. Dates are ISO, and moments are in this machine's zone. */
export function showValue(value: Value): string {
  if (typeof value !== "object") return String(value);
  if (value.typed !== undefined) return value.typed;
  if (value.kind === "date") return new Date(value.count * DAY_MS).toISOString().slice(0, 10);
  if (value.kind === "time") return `${two(Math.floor(value.count / 60))}:${two(value.count % 60)}`;
  const at = new Date(value.count * 1000);
  const clock = [at.getHours(), at.getMinutes(), at.getSeconds()].map(two).join(":");
  return `${at.getFullYear()}-${two(at.getMonth() + 1)}-${two(at.getDate())} ${clock}`;
}

/** The integer that a value is or spells, if any. */
export function asInteger(value: Value): number | undefined {
  if (typeof value === "number") return value;
  return typeof value === "string" && /^[-+]?\d+$/.test(value.trim()) && Number.isSafeInteger(Number(value))
    ? Number(value)
    : undefined;
}

/** A value as an integer. `what` names it in the error. */
export function toInteger(value: Value, what: string): number {
  const integer = asInteger(value);
  if (integer !== undefined) return integer;
  throw new SmError("badParameter", `${what} must be a whole number within ±2^53, not "${showValue(value)}"`);
}

function partOf(value: Value, from: number, to: number): string {
  return typeof value === "object" && value.kind === "moment"
    ? showValue(value).slice(from, to)
    : showValue(value);
}

/** A value as a date. Two-digit years lie from 1970 to 2069. */
export function toDate(value: Value): Temporal {
  const text = partOf(value, 0, 10);
  const parts = text.match(DATE_SHAPE);
  if (parts) {
    const [month, day, typed] = (parts[1] ? [parts[1], parts[2], parts[3]] : [parts[5], parts[6], parts[4]])
      .map(Number);
    const year = parts[3]?.length === 2 ? typed + (typed < 70 ? 2000 : 1900) : typed;
    const date = new Date(Date.UTC(year, month - 1, day));
    if (date.getUTCFullYear() === year && date.getUTCMonth() === month - 1) {
      return { kind: "date", count: date.getTime() / DAY_MS };
    }
  }
  throw new SmError(
    "badParameter",
    `"${text}" is not a date. Use a real day as mm/dd/yy, mm/dd/yyyy or yyyy-mm-dd`,
  );
}

/** A value as a time of day. */
export function toTime(value: Value): Temporal {
  const text = partOf(value, 11, 16);
  const [, hours, minutes] = (text.match(TIME_SHAPE) ?? []).map(Number);
  if (hours < 24 && minutes < 60) return { kind: "time", count: hours * 60 + minutes };
  throw new SmError("badParameter", `"${text}" is not a time. Use hh:mm, from 00:00 to 23:59`);
}

/** The units of time, in seconds. */
export const UNITS: Record<string, number> = { SECONDS: 1, MINUTES: 60, HOURS: 3600, DAYS: 86_400 };

/** The seconds in the unit that a word names in full or by three or more letters, if any. */
export function unitSeconds(word: string): number | undefined {
  const unit = Object.keys(UNITS).find((name) => word.length >= 3 && name.startsWith(word.toUpperCase()));
  return unit === undefined ? undefined : UNITS[unit];
}
