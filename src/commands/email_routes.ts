import { z } from "zod";
import { parseMachine } from "../client/machine.ts";
import { parseAddress, parseAddresses, parseIdRanges } from "../email/config.ts";
import { emailStatusSchema, type Mailer } from "../email/mailer.ts";
import { SmError } from "../errors/sm_error.ts";
import { type Route, route } from "./route.ts";

const SMTP_PORT = 25;
const none = z.object({});
const addresses = z.object({ address: z.string().describe("One, or several with commas between them") });

/** A route that changes the configuration and answers with all of it. */
function change<Request extends z.ZodObject>(
  [method, path]: [Route["method"], string],
  summary: string,
  request: Request,
  act: (mailer: Mailer, request: z.output<Request>) => Promise<void>,
): Route<Request, typeof emailStatusSchema> {
  return route({
    method,
    path: `/v1/email/${path}`,
    summary,
    access: "full",
    request,
    response: emailStatusSchema,
    async handle({ mailer }, fields) {
      await act(mailer, fields);
      return mailer.status();
    },
  });
}

/** EMAIL FILTER. */
export const getEmail = route({
  method: "GET",
  path: "/v1/email",
  summary: "Read which events are mailed, and how",
  access: "monitor",
  response: emailStatusSchema,
  handle: ({ mailer }) => mailer.status(),
});

/** EMAIL ENABLE. */
export const enableEmail = change(
  ["POST", "enable"],
  "Start mailing events",
  none,
  (mailer) => mailer.configure({ enabled: true }),
);

/** EMAIL DISABLE. */
export const disableEmail = change(
  ["POST", "disable"],
  "Stop mailing events",
  none,
  (mailer) => mailer.configure({ enabled: false }),
);

/** EMAIL ADD. */
export const addRecipient = change(
  ["POST", "recipients"],
  "Add a recipient",
  addresses,
  (mailer, { address }) => mailer.add(parseAddresses(address)),
);

/** EMAIL REMOVE. */
export const removeRecipient = change(
  ["DELETE", "recipients/{address}"],
  "Remove a recipient",
  addresses,
  (mailer, { address }) => mailer.remove(parseAddresses(address)),
);

/** EMAIL FROMADDRESS. */
export const setFrom = change(
  ["PUT", "from"],
  "Set the sender's address",
  z.object({ address: z.string() }),
  (mailer, { address }) => mailer.configure({ from: parseAddress(address) }),
);

/** EMAIL MAILSERVER. */
export const setMailServer = change(
  ["PUT", "server"],
  "Set the SMTP server and the account there",
  z.object({
    server: z.string().max(300).describe("host or host:port"),
    user: z.string().min(1).max(1024).optional(),
    password: z.string().max(1024).optional().describe("It can never be read back"),
  }),
  (mailer, { server, user, password }) => {
    const { host, port = SMTP_PORT } = parseMachine(server);
    const login = user !== undefined && password !== undefined ? { user, password } : null;
    if (!login && (user ?? password) !== undefined) {
      throw new SmError("badParameter", "Give both a user and a password, or neither");
    }
    return mailer.configure({ server: { host, port, login } });
  },
);

/** EMAIL SETFILTERINCLUDE. */
export const setFilter = change(
  ["PUT", "filter"],
  "Choose which events are mailed",
  z.object({
    severities: emailStatusSchema.shape.severities.max(3).optional().describe(
      "Left out, they stay as they are",
    ),
    excludedIds: z.string().max(4096).default("").describe("Such as `1,4-9`"),
  }),
  (mailer, { excludedIds, ...rest }) =>
    mailer.configure({ ...rest, excludedIds: parseIdRanges(excludedIds) }),
);

/** EMAIL SUBJECT. */
export const setSubject = change(
  ["PATCH", "subject"],
  "Choose what the subject holds",
  z.object({
    subjectPrefix: z.string().max(200).nullable().optional(),
    subjectDescription: z.boolean().optional(),
  }),
  (mailer, request) => mailer.configure(request),
);

/** EMAIL TEST. */
export const sendTestMail = route({
  method: "POST",
  path: "/v1/email/test",
  summary: "Send a test mail now",
  access: "full",
  slow: true,
  request: z.object({
    to: z.string().optional().describe("Addresses with commas between them; by default the recipients"),
    text: z.string().max(65_536).optional(),
  }),
  response: z.object({ sentTo: z.array(z.string()) }),
  handle: async ({ mailer }, { to, text }) => ({
    sentTo: await mailer.test(to === undefined ? undefined : parseAddresses(to), text),
  }),
});
