import { SmError } from "../errors/sm_error.ts";
import type { Caller } from "./access.ts";
import { hashSecret, newSecret } from "./secret.ts";

/** How long a ticket is good for. */
export const TICKET_LIFE_MS = 60_000;

const PREFIX = "smt_";
const OPEN_TICKETS_MAX = 1000;

/**
 * Bearer tokens that are good for one call within a minute, and only on routes that declare so. With one, a
 * source acts for an operator on a target and never holds the operator's own credentials.
 */
export class Tickets {
  readonly #open = new Map<string, { issuer: string; endsAtMs: number }>();

  constructor(private readonly nowMs: () => number = () => performance.now()) {}

  /** Whether a bearer token has the form of a ticket. */
  static isTicket(token: string): boolean {
    return token.startsWith(PREFIX);
  }

  /** Makes a ticket. Only a caller with full access may ask; `issuer` names it in the log. */
  issue(issuer = "an operator"): string {
    for (const [hash, { endsAtMs }] of this.#open) if (endsAtMs <= this.nowMs()) this.#open.delete(hash);
    if (this.#open.size >= OPEN_TICKETS_MAX) {
      throw new SmError("tooManyRequests", `${OPEN_TICKETS_MAX} tickets are unused. Try again in a minute.`);
    }
    const ticket = newSecret(PREFIX);
    this.#open.set(hashSecret(ticket), { issuer, endsAtMs: this.nowMs() + TICKET_LIFE_MS });
    return ticket;
  }

  /** Uses a ticket up. Returns undefined if it is unknown, used or too old. */
  redeem(ticket: string): Caller | undefined {
    const hash = hashSecret(ticket);
    const found = this.#open.get(hash);
    this.#open.delete(hash);
    if (!found || found.endsAtMs <= this.nowMs()) return undefined;
    return { name: `a ticket of ${found.issuer}`, access: "full" };
  }
}
