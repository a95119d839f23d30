import { z } from "zod";
import { Limiter } from "../async/limiter.ts";
import { showMachine } from "../client/machine.ts";
import { SmError } from "../errors/sm_error.ts";
import type { Events } from "../events/event.ts";
import type { Store, Table } from "../store/store.ts";
import { type Clock, systemClock } from "../time/clock.ts";
import { DEFAULT_CONFIG, type EmailConfig, RECIPIENTS_MAX, showIdRanges } from "./config.ts";
import { EMAIL_EVENTS } from "./events.ts";
import { FloodGuard } from "./flood_guard.ts";
import { eventMessage, type Message, passesFilter, summaryMessage, testMessage } from "./message.ts";
import { Outbox } from "./outbox.ts";
import { sendMail } from "./smtp.ts";

/** The e-mail configuration as anyone may see it: without the account. */
export const emailStatusSchema = z.object({
  enabled: z.boolean(),
  mailServer: z.string().nullable(),
  logsIn: z.boolean().describe("Whether a user and password are set"),
  from: z.string(),
  recipients: z.array(z.string()),
  severities: z.array(z.enum(["info", "warning", "error"])),
  excludedIds: z.string(),
  subjectPrefix: z.string().nullable(),
  subjectDescription: z.boolean(),
  waiting: z.number().int().describe("Mails that have not gone yet"),
});

/** The e-mail configuration as anyone may see it: without the account. */
export type EmailStatus = z.infer<typeof emailStatusSchema>;

/** What e-mail notification needs of a server. */
export interface MailerParts {
  store: Store;
  events: Events;
  clock?: Clock;
}

const sameAddress = (a: string) => (b: string): boolean => a.toLowerCase() === b.toLowerCase();

/** Mails a server's events. */
export class Mailer {
  readonly #host = Deno.hostname();
  readonly #turn = new Limiter();
  readonly #outbox: Outbox;
  readonly #guard: FloodGuard;
  readonly #unsubscribe: () => void;
  #config: EmailConfig;

  constructor(
    private readonly table: Table<EmailConfig>,
    config: EmailConfig,
    private readonly events: Events,
    clock: Clock,
  ) {
    this.#config = config;
    this.#outbox = new Outbox(clock, events, async (message) => {
      if (this.#ready) await this.#send(message, this.#config.recipients);
    });
    this.#guard = new FloodGuard(clock, (held) => {
      this.#outbox.add(summaryMessage(this.#config, this.#host, held));
    });
    this.#unsubscribe = events.subscribe((event) => {
      if (!this.#ready || !passesFilter(this.#config, event) || !this.#guard.admit(event)) return;
      this.#outbox.add(eventMessage(this.#config, this.#host, event));
    });
  }

  status(): EmailStatus {
    const { server, from, excludedIds, ...shown } = this.#config;
    return {
      ...shown,
      mailServer: server && showMachine(server),
      logsIn: Boolean(server?.login),
      from: from ?? `sm@${this.#host}`,
      excludedIds: showIdRanges(excludedIds),
      waiting: this.#outbox.size,
    };
  }

  /** Stores a change and then follows it, also for mails that are waiting. */
  configure(change: Partial<EmailConfig>): Promise<void> {
    return this.#change(() => change);
  }

  /** Adds those of the addresses that are not recipients yet. */
  add(addresses: string[]): Promise<void> {
    return this.#change((config) => {
      const recipients = [...config.recipients, ...addresses]
        .filter((address, index, all) => all.findIndex(sameAddress(address)) === index);
      if (recipients.length <= RECIPIENTS_MAX) return { recipients };
      throw new SmError("tooLarge", `At most ${RECIPIENTS_MAX} recipients are allowed. Use a mailing list`);
    });
  }

  /** Removes recipients. Throws `notFound` unless all of the addresses are among them. */
  remove(addresses: string[]): Promise<void> {
    return this.#change(({ recipients }) => {
      const unknown = addresses.find((address) => !recipients.some(sameAddress(address)));
      if (!unknown) return { recipients: recipients.filter((known) => !addresses.some(sameAddress(known))) };
      throw new SmError(
        "notFound",
        `${unknown} is not a recipient. Recipients: ${recipients.join(", ") || "none"}`,
      );
    });
  }

  /** Sends a mail at once, whether notification is enabled or not. Resolves to those who got it. */
  async test(to: string[] = this.#config.recipients, text?: string): Promise<string[]> {
    await this.#send(testMessage(this.#config, this.#host, text), to);
    return to;
  }

  async close(): Promise<void> {
    this.#unsubscribe();
    this.#guard.flush();
    await this.#outbox.close();
  }

  get #ready(): boolean {
    const { enabled, server, recipients } = this.#config;
    return enabled && server !== null && recipients.length > 0;
  }

  #change(edit: (config: EmailConfig) => Partial<EmailConfig>): Promise<void> {
    return this.#turn.run(async () => {
      const change = edit(this.#config);
      await this.table.put("config", { ...this.#config, ...change });
      this.#config = { ...this.#config, ...change };
      this.events.emit(
        EMAIL_EVENTS.changed,
        `E-mail configuration changed: ${Object.keys(change).join(", ")}`,
      );
      this.#outbox.retryNow();
    });
  }

  async #send(message: Message, to: string[]): Promise<void> {
    const { server } = this.#config;
    if (!server) throw new SmError("conflict", "No mail server is set. Set one with EMAIL MAILSERVER");
    if (to.length === 0) throw new SmError("conflict", "There is no recipient. Add one with EMAIL ADD");
    const refused = await sendMail(server, { ...message, from: this.status().from, to });
    if (refused.length === 0) return;
    throw new SmError(
      "accessDenied",
      `${showMachine(server)} refused ${refused.join(", ")}; the other recipients got the mail. ` +
        "Check the addresses",
    );
  }
}

/** Takes up the stored configuration and starts to follow events. */
export async function openMailer({ store, events, clock = systemClock }: MailerParts): Promise<Mailer> {
  const table = store.table<EmailConfig>("email");
  return new Mailer(table, { ...DEFAULT_CONFIG, ...await table.get("config") }, events, clock);
}
