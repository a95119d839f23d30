import { Buffer } from "node:buffer";
import { createHmac, randomBytes } from "node:crypto";
import { SmError } from "../errors/sm_error.ts";
import type { Events } from "../events/event.ts";
import { checkAccount, type Verdict } from "../native/login.ts";
import { type Clock, systemClock } from "../time/clock.ts";
import type { Access, Caller } from "./access.ts";
import { LOGIN_EVENTS } from "./events.ts";
import { Throttle } from "./throttle.ts";
import { Tickets } from "./tickets.ts";
import type { Tokens } from "./tokens.ts";

/** How long a password that PAM accepted is taken as good without asking again. */
export const PASSWORD_CACHE_MS = 10_000;

const ANNOUNCE_EVERY_MS = 10 * 60_000;
const REMEMBERED_MAX = 1000;

const WRONG = "Wrong user name or password. Use a system account of that server, or a token.";

/** For each refusal: what the log says of the account, and what the caller is told. */
const REFUSALS: Record<Exclude<Verdict, Access>, [logged: string, told: string]> = {
  wrongPassword: ["wrong password", WRONG],
  unknownUser: ["no such account", WRONG],
  accountRefused: [
    "PAM refuses the account",
    "The account is expired or barred, or its password must be changed. Renew it, or use a token.",
  ],
  noGroup: [
    "in neither dtadmin nor dtmon",
    "The account has no access. Add it to the group dtadmin for full access, or to dtmon to look.",
  ],
  noPam: ["libpam is not installed", "That server has no PAM to check passwords. Use a token."],
  pamBroken: ["PAM failed", "PAM could not check the password. Repair /etc/pam.d/sm there, or use a token."],
};

/** What login needs of a server. */
export interface LoginParts {
  tokens: Pick<Tokens, "find">;
  tickets: Tickets;
  events: Events;
  clock?: Clock;
  checkAccount?: typeof checkAccount;
}

/** Turns the credentials of a request into a caller. Failures are slowed, counted and logged. */
export class Logins {
  /** Failed logins since the server started. */
  failures = 0;
  readonly #clock: Clock;
  readonly #throttle: Throttle;
  readonly #cacheKey = randomBytes(32);
  readonly #accepted = new Map<string, { caller: Caller; atMs: number }>();
  readonly #announced = new Map<string, number>();

  constructor(private readonly parts: LoginParts) {
    this.#clock = parts.clock ?? systemClock;
    this.#throttle = new Throttle(this.#clock);
  }

  /** Checks an `Authorization` header. Throws `notLoggedIn`, `accessDenied` or `tooManyRequests`. */
  async check(header: string | undefined, address: string, ticketWelcome = false): Promise<Caller> {
    const { scheme, value } = credentialsIn(header);
    if (scheme === undefined) {
      throw new SmError(
        "notLoggedIn",
        'This needs a login. Send "Authorization: Bearer TOKEN" ("sm token create" makes one), or Basic.',
      );
    }
    const caller = scheme === "basic"
      ? await this.#byPassword(value, address)
      : await this.#byToken(value, address, ticketWelcome);
    this.#announce(caller, address);
    return caller;
  }

  /** Whether a header that once passed holds a token that has been revoked since. */
  async isRevoked(header: string | undefined): Promise<boolean> {
    const { scheme, value } = credentialsIn(header);
    return scheme === "bearer" && await this.parts.tokens.find(value) === undefined;
  }

  async #byToken(token: string, address: string, ticketWelcome: boolean): Promise<Caller> {
    if (Tickets.isTicket(token)) {
      const caller = this.parts.tickets.redeem(token);
      if (caller && ticketWelcome) return caller;
      const told = "The ticket is used, over a minute old, or not good for this route. Ask for a new one.";
      return this.#fail(address, "bad ticket", new SmError("notLoggedIn", told));
    }
    const record = await this.parts.tokens.find(token);
    if (record) return { name: `token "${record.name}"`, access: record.access };
    const told = 'The token is wrong or revoked. Make one on that server with "sm token create NAME".';
    return this.#fail(address, "unknown token", new SmError("notLoggedIn", told));
  }

  async #byPassword(encoded: string, address: string): Promise<Caller> {
    // PAM's rules may depend on the address, so a verdict holds for that address alone.
    const key = createHmac("sha256", this.#cacheKey).update(`${address} ${encoded}`).digest("hex");
    return this.#cached(key) ?? await this.#throttle.inTurn(address, async () => {
      const cached = this.#cached(key);
      if (cached) return cached;
      const [user, ...rest] = Buffer.from(encoded, "base64").toString().split(":");
      const verdict = await (this.parts.checkAccount ?? checkAccount)(user, rest.join(":"), address);
      if (verdict === "full" || verdict === "monitor") {
        const caller = { name: `user "${user}"`, access: verdict };
        remember(this.#accepted, key, { caller, atMs: this.#clock.steady() });
        return caller;
      }
      const [logged, told] = REFUSALS[verdict];
      // A name that is no account's may be a password typed in the wrong place.
      const isAccount = ["wrongPassword", "accountRefused", "noGroup"].includes(verdict);
      const error = new SmError(verdict === "noGroup" ? "accessDenied" : "notLoggedIn", told);
      return this.#fail(address, isAccount ? `user "${user}": ${logged}` : logged, error);
    });
  }

  #cached(key: string): Caller | undefined {
    const entry = this.#accepted.get(key);
    return entry && this.#clock.steady() - entry.atMs < PASSWORD_CACHE_MS ? entry.caller : undefined;
  }

  async #fail(address: string, reason: string, error: SmError): Promise<never> {
    this.failures++;
    const run = this.#throttle.countFailure(address);
    if (run <= 5 || run % 100 === 0) {
      this.parts.events.emit(LOGIN_EVENTS.failed, `Failed login ${run} from ${address}: ${reason}`);
    }
    await this.#throttle.delay(run);
    throw error;
  }

  #announce({ name, access }: Caller, address: string): void {
    const message = `Login from ${address} by ${name}, with ${access} access`;
    const nowMs = this.#clock.steady();
    if (nowMs - (this.#announced.get(message) ?? -Infinity) < ANNOUNCE_EVERY_MS) return;
    remember(this.#announced, message, nowMs);
    this.parts.events.emit(LOGIN_EVENTS.loggedIn, message);
  }
}

function credentialsIn(header = ""): { scheme?: string; value: string } {
  const [, scheme, value = ""] = /^(bearer|basic) +(\S+)$/i.exec(header.trim()) ?? [];
  return { scheme: scheme?.toLowerCase(), value };
}

/** Sets an entry, dropping the oldest when the map is full. */
function remember<T>(map: Map<string, T>, key: string, value: T): void {
  map.delete(key);
  if (map.size >= REMEMBERED_MAX) map.delete(map.keys().next().value!);
  map.set(key, value);
}
