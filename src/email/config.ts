import { SmError } from "../errors/sm_error.ts";
import type { Severity } from "../events/event.ts";

/** An SMTP server, and the account to use there. */
export interface MailServer {
  host: string;
  port: number;
  login: { user: string; password: string } | null;
}

/** A span of event IDs, both ends included. */
export type IdRange = [first: number, last: number];

/** All that is stored about e-mail notification. */
export interface EmailConfig {
  enabled: boolean;
  server: MailServer | null;
  /** Null stands for `sm@` and the host's name. */
  from: string | null;
  recipients: string[];
  severities: Severity[];
  excludedIds: IdRange[];
  subjectPrefix: string | null;
  subjectDescription: boolean;
}

/** The configuration of a new server. */
export const DEFAULT_CONFIG: EmailConfig = {
  enabled: false,
  server: null,
  from: null,
  recipients: [],
  severities: ["warning", "error"],
  excludedIds: [],
  subjectPrefix: "sm",
  subjectDescription: true,
};

/** The most addresses that one mail goes to. */
export const RECIPIENTS_MAX = 256;

/** Nothing in it can end a header or an SMTP command, or name a second mailbox. */
const ADDRESS = /^[\w.!#$%&'*+/=?^`{|}~-]+@[\p{L}\p{N}_]([\p{L}\p{N}_.-]*[\p{L}\p{N}])?$/u;

/** One mail address, checked. */
export function parseAddress(text: string): string {
  const address = text.trim();
  if (address.length <= 254 && ADDRESS.test(address)) return address;
  throw new SmError("badParameter", `${JSON.stringify(text)} is not a mail address. Write it as name@domain`);
}

/** Addresses with commas or semicolons between them, checked. */
export function parseAddresses(text: string): string[] {
  const parts = text.split(/[,;]/).filter((part) => part.trim() !== "");
  if (parts.length > RECIPIENTS_MAX) {
    throw new SmError("tooLarge", `${parts.length} addresses are too many: ${RECIPIENTS_MAX} are allowed`);
  }
  return (parts.length > 0 ? parts : [text]).map(parseAddress);
}

/** Reads a list such as `1,4-9`. */
export function parseIdRanges(text: string): IdRange[] {
  return text.split(/[,;]/).filter((part) => part.trim() !== "").map((part) => {
    const [, first, last = first] = /^\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?$/.exec(part) ?? [];
    if (Number(first) <= Number(last)) return [Number(first), Number(last)];
    throw new SmError(
      "badParameter",
      `${JSON.stringify(part)} is not an event ID or a rising range of them. Write a list such as "1,4-9"`,
    );
  });
}

/** Ranges as {@link parseIdRanges} reads them. */
export function showIdRanges(ranges: IdRange[]): string {
  return ranges.map(([first, last]) => first === last ? first : `${first}-${last}`).join(",");
}
