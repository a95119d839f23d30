import { Buffer } from "node:buffer";
import type { Readable } from "node:stream";
import { SMTPServer } from "smtp-server";
import { waitFor } from "./wait_for.ts";

/** A mail as it arrived. */
export interface ReceivedMail {
  from: string;
  to: string[];
  /** Unfolded, one a line. */
  headers: string[];
  /** With encoded words decoded. */
  subject: string;
  text: string;
  secure: boolean;
  user?: string;
}

interface Session {
  envelope: { mailFrom: { address: string }; rcptTo: { address: string }[] };
  secure: boolean;
  user?: string;
}

type Done = (error?: Error | null, result?: unknown) => void;

function decode(encoding: string, text: string): string {
  if (/^b/i.test(encoding)) return Buffer.from(text, "base64").toString();
  return decodeURIComponent(text.replaceAll("=\r\n", "").replaceAll("%", "%25").replaceAll("=", "%"));
}

function parse(raw: string, { envelope, secure, user }: Session): ReceivedMail {
  const split = raw.indexOf("\r\n\r\n"), body = raw.slice(split + 4);
  const headers = raw.slice(0, split).replace(/\r\n(?=\s)/g, "").split("\r\n");
  const header = (name: string) =>
    headers.find((line) => line.startsWith(`${name}: `))!.slice(name.length + 2);
  const encoding = header("Content-Transfer-Encoding");
  const subject = header("Subject").replace(
    /=\?UTF-8\?([BQ])\?(.*?)\?= ?/g,
    (_, kind, text) => decode(kind, text.replaceAll("_", " ")),
  );
  const to = envelope.rcptTo.map(({ address }) => address);
  const text = encoding === "7bit" ? body : decode(encoding, body);
  return { from: envelope.mailFrom.address, to, headers, subject, text, secure, user };
}

/** A real SMTP server on loopback. It offers STARTTLS with a certificate that nobody trusts. */
export class Mailbox implements AsyncDisposable {
  readonly mails: ReceivedMail[] = [];
  /** Every password that was tried. Only `right` is accepted. */
  readonly passwords: string[] = [];
  /** The reply code with which to refuse a recipient, if any. */
  refuse: (address: string) => number | undefined = () => undefined;
  readonly #server: SMTPServer;

  private constructor(startTls: boolean) {
    const refusal = (responseCode?: number) =>
      responseCode ? Object.assign(new Error("No"), { responseCode }) : null;
    this.#server = new SMTPServer({
      logger: false,
      authOptional: true,
      allowInsecureAuth: true,
      disableReverseLookup: true,
      disabledCommands: startTls ? [] : ["STARTTLS"],
      closeTimeout: 100,
      onAuth: ({ username, password }: { username?: string; password?: string }, _: unknown, done: Done) => {
        this.passwords.push(password!);
        done(password === "right" ? null : new Error(`${password} is wrong`), { user: username });
      },
      onRcptTo: ({ address }: { address: string }, _: unknown, done: Done) =>
        done(refusal(this.refuse(address))),
      onData: async (stream: Readable, session: unknown, done: Done) => {
        this.mails.push(parse(Buffer.concat(await Array.fromAsync(stream)).toString(), session as Session));
        done();
      },
    });
    // A client that distrusts the certificate hangs up in the handshake.
    this.#server.on("error", () => {});
  }

  static async start({ startTls = true } = {}): Promise<Mailbox> {
    const mailbox = new Mailbox(startTls);
    await new Promise<void>((resolve) => mailbox.#server.listen(0, "127.0.0.1", resolve));
    return mailbox;
  }

  get port(): number {
    return (this.#server.server.address() as { port: number }).port;
  }

  /** Waits for a mail whose subject matches. */
  receive(subject: RegExp): Promise<ReceivedMail> {
    return waitFor(() => this.mails.find((mail) => subject.test(mail.subject)), `a mail like ${subject}`);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return new Promise((resolve) => this.#server.close(() => resolve()));
  }
}
