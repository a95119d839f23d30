import { getCACertificates } from "node:tls";
import { isLoopback, showMachine } from "../client/machine.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { oneLine } from "../text/layout.ts";
import type { MailServer } from "./config.ts";
import type { Message } from "./message.ts";

/** A message with its addresses. */
export interface Mail extends Message {
  from: string;
  to: string[];
}

const TIMEOUT_MS = 20_000;
const IMPLICIT_TLS_PORT = 465;

/**
 * Whether the server must prove who it is. Mail alone goes in plain text to a server without STARTTLS, so
 * checking a certificate would guard nothing. A password never leaves the machine unguarded.
 */
export function needsVerifiedTls({ host, login }: MailServer): boolean {
  return login !== null && !isLoopback(host);
}

/** The failure in one line. The reply to a login is left out, since a server might echo the password. */
function explain(error: unknown, server: MailServer, verify: boolean): SmError {
  const { code, responseCode = 0 } = error as { code?: string; responseCode?: number };
  const start = `Cannot send mail through ${showMachine(server)}`;
  const kind = responseCode >= 500 ? "accessDenied" : "unreachable";
  if (code === "EAUTH") {
    const cause = `it refused the login${responseCode ? ` with ${responseCode}` : ""}`;
    return new SmError(kind, `${start}: ${cause}. Give the right user and password with EMAIL MAILSERVER`);
  }
  const rule = verify ? "; a password is sent only over TLS with a trusted certificate" : "";
  return new SmError(kind, `${start}: ${oneLine(messageOf(error))}. Check EMAIL MAILSERVER${rule}`);
}

/**
 * Sends one mail, and resolves to the recipients that were refused while others were accepted. It rejects
 * with `accessDenied` when the server's refusal is final, and with `unreachable` when a later try may work.
 */
export async function sendMail(
  server: MailServer,
  mail: Mail,
  verify = needsVerifiedTls(server),
): Promise<string[]> {
  const { createTransport } = await import("nodemailer");
  const transport = createTransport({
    host: server.host,
    port: server.port,
    secure: server.port === IMPLICIT_TLS_PORT,
    requireTLS: verify,
    tls: verify
      ? { ca: [...getCACertificates("default"), ...getCACertificates("system")] }
      : { rejectUnauthorized: false },
    auth: server.login ? { user: server.login.user, pass: server.login.password } : undefined,
    connectionTimeout: TIMEOUT_MS,
    greetingTimeout: TIMEOUT_MS,
    socketTimeout: TIMEOUT_MS,
    dnsTimeout: TIMEOUT_MS,
  });
  try {
    const { rejected } = await transport.sendMail({
      ...mail,
      headers: { "Auto-Submitted": "auto-generated" },
    });
    return rejected;
  } catch (error) {
    throw explain(error, server, verify);
  } finally {
    transport.close();
  }
}
