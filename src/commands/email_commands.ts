import type { z } from "zod";
import type { Arguments } from "./arguments.ts";
import type { Command, Family } from "./command.ts";
import * as routes from "./email_routes.ts";
import type { Route } from "./route.ts";

/** A command that calls one route and prints nothing. */
function command<Request extends z.ZodObject>(
  syntax: string,
  help: string,
  route: Route<Request>,
  request: (args: Arguments) => z.input<Request>,
): Command {
  return {
    syntax,
    help,
    route,
    on: "source",
    run: async ({ args, call }) => void await call(route, request(args)),
  };
}

const address = (args: Arguments): { address: string } => ({ address: args.text("address") });

/** The EMAIL commands. */
export const EMAIL_COMMANDS: Family = {
  title: "E-mail and statistics",
  notes: ["The EMAIL commands act on the current source. See [E-mail](email.md)."],
  commands: [
    {
      syntax: "EMAIL ENABLE",
      help: "Starts mailing events to the recipients.",
      on: "source",
      route: routes.enableEmail,
      async run({ call, print }): Promise<void> {
        const { mailServer, recipients } = await call(routes.enableEmail, {});
        const missing = [mailServer ? [] : "EMAIL MAILSERVER", recipients.length > 0 ? [] : "EMAIL ADD"]
          .flat();
        if (missing.length > 0) print(`No mail can go out before ${missing.join(" and ")}`);
      },
    },
    command(
      "EMAIL DISABLE",
      "Stops mailing events, and keeps the configuration.",
      routes.disableEmail,
      () => ({}),
    ),
    command("EMAIL ADD <address>", "Adds a recipient.", routes.addRecipient, address),
    command("EMAIL REMOVE <address>", "Removes a recipient.", routes.removeRecipient, address),
    command(
      "EMAIL FROMADDRESS <address>†",
      "Sets the sender's address. The default is `sm@` and the server's host name.",
      routes.setFrom,
      address,
    ),
    command(
      "EMAIL MAILSERVER <host> [<user> <password>]",
      "Sets the SMTP server, as `host` or `host:port`, and the account there. STARTTLS is used where it is " +
        "offered+. A password goes to another machine only over TLS with a trusted certificate.",
      routes.setMailServer,
      (args) => ({
        server: args.text("host"),
        user: args.optionalText("user"),
        password: args.optionalText("password"),
      }),
    ),
    command(
      'EMAIL SETFILTERINCLUDE [INFO] [, WARNING] [, ERROR] [EXCLUDEIDS "<ids>"]',
      'Sets which events are mailed: those of these severities, less the IDs in a list such as "1,4-9". ' +
        "With no severity named, the severities stay as they are. At first they are warning and error.",
      routes.setFilter,
      (args) => {
        const named = (["info", "warning", "error"] as const).filter((word) => args.has(word.toUpperCase()));
        return { severities: named.length > 0 ? named : undefined, excludedIds: args.optionalText("ids") };
      },
    ),
    {
      syntax: "EMAIL FILTER",
      help: "Shows which events are mailed, and to whom.",
      on: "source",
      route: routes.getEmail,
      async run({ call, print }): Promise<void> {
        const email = await call(routes.getEmail, {});
        print(
          `E-mail: ${email.enabled ? "enabled" : "disabled"}`,
          `Severities: ${email.severities.join(", ").toUpperCase() || "none"}`,
          `Excluded IDs: ${email.excludedIds || "none"}`,
          `Mail server: ${email.mailServer ?? "none"}${email.logsIn ? ", with a login" : ""}`,
          `From: ${email.from}`,
          `Recipients: ${email.recipients.join(", ") || "none"}`,
          `Mails waiting: ${email.waiting}`,
        );
      },
    },
    command(
      "EMAIL SUBJECT [PREFIX <text> | NOPREFIX] [DESCRIPTION|NODESCRIPTION]",
      "Chooses the first and last part of the subject. It reads `prefix : server : severity : ID : description`, " +
        "in 255 characters at most.",
      routes.setSubject,
      (args) => ({
        subjectPrefix: args.has("NOPREFIX") ? null : args.optionalText("text"),
        subjectDescription: args.flag("DESCRIPTION"),
      }),
    ),
    {
      syntax: 'EMAIL TEST [SENDTO "<addresses>"] [TEXT <text>]',
      help: "Sends a mail now, also while e-mail is disabled, and fails if the mail server does not take it.",
      on: "source",
      route: routes.sendTestMail,
      async run({ args, call, print }): Promise<void> {
        const request = { to: args.optionalText("addresses"), text: args.optionalText("text") };
        print(`Sent a test mail to ${(await call(routes.sendTestMail, request)).sentTo.join(", ")}`);
      },
    },
  ],
};
