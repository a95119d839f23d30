import type { ServerEvent, Severity } from "./event.ts";

const MESSAGE_LENGTH_MAX = 8192;

/** Text that cannot start a new line, steer a terminal or turn the writing direction. */
export function inert(text: string): string {
  const cut = text.length > MESSAGE_LENGTH_MAX ? `${text.slice(0, MESSAGE_LENGTH_MAX)}...` : text;
  return cut.toWellFormed().replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, "0")}`;
  });
}

/** An event as it stands in the log, without the line end. */
export function formatEvent({ time, id, severity, message }: Omit<ServerEvent, "sequence">): string {
  return `${time} ${id} ${severity} ${message}`;
}

/** The event on a line of the log, if the line is whole. */
export function parseEvent(line: string): Omit<ServerEvent, "sequence"> | undefined {
  const [, time, id, severity, message] = /^(\S+Z) (\d+) (info|warning|error) (.*)$/.exec(line) ?? [];
  if (time === undefined || Number.isNaN(Date.parse(time))) return undefined;
  return { time, id: Number(id), severity: severity as Severity, message: inert(message) };
}
