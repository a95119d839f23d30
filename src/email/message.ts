import type { ServerEvent } from "../events/event.ts";
import { oneLine } from "../text/layout.ts";
import type { EmailConfig } from "./config.ts";
import { EMAIL_EVENTS } from "./events.ts";
import type { HeldBack } from "./flood_guard.ts";

/** What a mail says. */
export interface Message {
  subject: string;
  text: string;
}

const SUBJECT_LENGTH_MAX = 255;
const OWN_IDS: number[] = Object.values(EMAIL_EVENTS).map(({ id }) => id);

/** Whether the filter lets an event be mailed. */
export function passesFilter(config: EmailConfig, { id, severity }: ServerEvent): boolean {
  return config.severities.includes(severity) && !OWN_IDS.includes(id) &&
    !config.excludedIds.some(([first, last]) => first <= id && id <= last);
}

function subjectOf(config: EmailConfig, fields: (string | number)[], description: string): string {
  const all = [config.subjectPrefix ?? "", ...fields, config.subjectDescription ? description : ""];
  // A mail reader would decode `=?…?=` in a file's name, so that it could show as anything.
  const subject = oneLine(all.filter((field) => field !== "").join(" : ")).replaceAll("=?", "= ?");
  return subject.slice(0, SUBJECT_LENGTH_MAX).toWellFormed();
}

/** The mail for one event on the server called `host`. */
export function eventMessage(config: EmailConfig, host: string, event: ServerEvent): Message {
  return {
    subject: subjectOf(config, [host, event.severity, event.id], event.message),
    text: `${oneLine(event.message)}\n\nServer: ${host}\nTime: ${event.time}\n` +
      `Severity: ${event.severity}\nEvent ID: ${event.id}\n`,
  };
}

/** The mail that stands for events that were held back. Its subject names the gravest of them. */
export function summaryMessage(config: EmailConfig, host: string, held: HeldBack[]): Message {
  const rank = ({ last }: HeldBack): number => ["error", "warning", "info"].indexOf(last.severity);
  const { last: gravest } = held.toSorted((a, b) => rank(a) - rank(b))[0];
  const total = held.reduce((sum, { count }) => sum + count, 0);
  const headline = `${total} more ${total === 1 ? "event was" : "events were"} held back`;
  const lines = held.map(({ count, last }) =>
    `${count} x ${last.severity} ${last.id}, last at ${last.time}: ${oneLine(last.message)}\n`
  );
  return {
    subject: subjectOf(config, [host, gravest.severity, gravest.id], headline),
    text: `${headline} on ${host}, so as not to flood your inbox. Its log has them all.\n\n${lines.join("")}`,
  };
}

/** The mail of EMAIL TEST. */
export function testMessage(config: EmailConfig, host: string, text = "This is a test message"): Message {
  return { subject: subjectOf(config, [host, "info", 0], text), text: `${text}\n\nServer: ${host}\n` };
}
