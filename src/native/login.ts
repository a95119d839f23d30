import { SmError } from "../errors/sm_error.ts";
import { describeErrno } from "./errno.ts";
import { bind } from "./library.ts";

const native = bind({
  sm_login: { parameters: ["buffer", "buffer", "buffer"], result: "i32", nonblocking: true },
});

const VERDICTS = [
  "full",
  "monitor",
  "noGroup",
  "wrongPassword",
  "unknownUser",
  "accountRefused",
  "noPam",
  "pamBroken",
] as const;

/** What the system says of a user name and password. */
export type Verdict = (typeof VERDICTS)[number];

/** Checks an account with the PAM service `sm`, off the event loop. */
export async function checkAccount(user: string, password: string, address: string): Promise<Verdict> {
  // C would stop reading at a NUL, and check other credentials than those given.
  if (user === "" || /\p{Cc}/u.test(user) || password.includes("\0")) return "unknownUser";
  const [name, secret, from] = [user, password, address].map((text) => new TextEncoder().encode(`${text}\0`));
  const result = await native().sm_login(name, secret, from);
  if (result < 0) throw new SmError("general", `Cannot check the password: ${describeErrno(result)}.`);
  return VERDICTS[result];
}
