// A mail server on this machine's loopback. It prints its port, then the first mail that matches.
import { Mailbox } from "../../support/mailbox.ts";

await using mailbox = await Mailbox.start({ startTls: false });
console.log(String(mailbox.port));
console.log((await mailbox.receive(new RegExp(Deno.args[0]))).text);
