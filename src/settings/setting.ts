import { SmError } from "../errors/sm_error.ts";

/** What a setting can hold. */
export type SettingValue = number | string;

/** The declaration of one setting. */
export interface Setting<T extends SettingValue = SettingValue> {
  default: T;
  meaning: string;
  /** The allowed values, in words. */
  allowed: string;
  /** The value that this text stands for, or undefined if it is not allowed. */
  parse(text: string): T | undefined;
  /** A folder's path, which is taken from the state folder when it is relative. */
  folder?: boolean;
  /** A change takes effect at the next start. */
  restart?: boolean;
  /** Accepted for old scripts' sake. */
  noEffect?: boolean;
  /** GET and SET refuse it. */
  secret?: boolean;
}

/** A whole number in a range. */
export function integer(initial: number, min: number, max: number, meaning: string): Setting<number> {
  return {
    default: initial,
    meaning,
    allowed: max === min + 1 ? `${min} or ${max}` : `${min} to ${max}`,
    parse: (text) => /^\s*\+?\d+\s*$/.test(text) && +text >= min && +text <= max ? +text : undefined,
  };
}

/** A switch: 0 or 1. */
export function flag(initial: 0 | 1, meaning: string): Setting<number> {
  return integer(initial, 0, 1, meaning);
}

/** A limit that is `Infinity` when it is set to `unlimited`, as it is at first. */
export function limit(max: number, meaning: string): Setting<number> {
  const bounded = integer(Infinity, 0, max, meaning);
  return {
    ...bounded,
    allowed: `${bounded.allowed}, or unlimited`,
    parse: (text) => /^\s*unlimited\s*$/i.test(text) ? Infinity : bounded.parse(text),
  };
}

/** One line of text that passes a test. */
export function line(
  initial: string,
  allowed: string,
  accepts: (text: string) => boolean,
  meaning: string,
): Setting<string> {
  const parse = (text: string): string | undefined =>
    text.length < 4096 && !/\p{Cc}/u.test(text) && accepts(text) ? text : undefined;
  return { default: initial, meaning, allowed, parse };
}

/** The path of a folder. */
export function folder(initial: string, meaning: string): Setting<string> {
  const isPath = (text: string): boolean => text.trim() !== "" && !/^([a-z]:\\|\\\\)/i.test(text);
  return { ...line(initial, "the Linux path of a folder", isPath, meaning), folder: true };
}

/** A value as GET shows it and as it is stored. */
export function showValue(value: SettingValue): SettingValue {
  return value === Infinity ? "unlimited" : value;
}

/** Checks a value against its declaration. Throws `badParameter`, naming what is allowed. */
export function checkedValue(name: string, setting: Setting, value: SettingValue): SettingValue {
  const parsed = setting.parse(String(showValue(value)));
  if (parsed !== undefined) return parsed;
  const shown = setting.secret
    ? "that"
    : JSON.stringify(typeof value === "string" ? value.slice(0, 80) : value);
  throw new SmError("badParameter", `${name} cannot be ${shown}. Allowed: ${setting.allowed}.`);
}
