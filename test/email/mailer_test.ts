import assert from "node:assert/strict";
import { parseAddresses, parseIdRanges } from "../../src/email/config.ts";
import { EMAIL_EVENTS } from "../../src/email/events.ts";
import { PERIOD_MS } from "../../src/email/flood_guard.ts";
import { openMailer } from "../../src/email/mailer.ts";
import { needsVerifiedTls, sendMail } from "../../src/email/smtp.ts";
import { FakeClock, memoryStore, recordedEvents } from "../support/fakes.ts";
import { Mailbox } from "../support/mailbox.ts";
import { waitFor } from "../support/mod.ts";

const DOWN = { id: 2001, severity: "warning", meaning: "" } as const;
const BROKEN = { id: 3001, severity: "error", meaning: "" } as const;

async function setUp() {
  const mailbox = await Mailbox.start(), clock = new FakeClock(), events = recordedEvents();
  const mailer = await openMailer({ store: memoryStore(), events, clock });
  const server = { host: "127.0.0.1", port: mailbox.port, login: null };
  await mailer.configure({ enabled: true, server, recipients: ["ops@example.org"] });
  const drained = () => waitFor(() => mailer.status().waiting === 0);
  return {
    mailbox,
    clock,
    events,
    mailer,
    drained,
    [Symbol.asyncDispose]: () => mailbox[Symbol.asyncDispose](),
  };
}

Deno.test("a file's name stays text in the subject, which is 255 characters at most", async () => {
  await using it = await setUp();
  it.events.emit(BROKEN, 'Cannot read "é\r\nBcc: x@example.org\r\n\r\n=?UTF-8?B?aGk=?=" ' + "x".repeat(300));
  const { subject, headers, to, text } = await it.mailbox.receive(/Cannot read/);
  assert.ok(subject.startsWith(`sm : ${Deno.hostname()} : error : 3001 : Cannot read "é\\x0d\\x0aBcc: x@`));
  assert.equal(subject.length, 255);
  assert.ok(!subject.includes("=?"));
  assert.ok(!headers.some((line) => line.startsWith("Bcc")));
  assert.deepEqual(to, ["ops@example.org"]);
  assert.ok(text.includes("x".repeat(300)));
});

Deno.test("a flapping link gives a few mails and then one summary a period, and hides no other event", async () => {
  await using it = await setUp();
  const flap = (times: number) => Array.from({ length: times }, (_, n) => it.events.emit(DOWN, `Down ${n}`));
  flap(500);
  it.events.emit(BROKEN, "Disk full");
  await it.drained();
  assert.equal(it.mailbox.mails.length, 6);
  await it.clock.advance(PERIOD_MS);
  assert.match(
    (await it.mailbox.receive(/495 more events/)).text,
    /495 x warning 2001, last at .*: Down 499/,
  );

  flap(30);
  await it.clock.advance(2 * PERIOD_MS);
  it.events.emit(DOWN, "Down after a quiet time");
  await it.mailbox.receive(/quiet time/);
  assert.deepEqual(it.mailbox.mails.slice(7).map(({ subject }) => subject.split(" : ")[4]), [
    "30 more events were held back",
    "Down after a quiet time",
  ]);
});

Deno.test("what is held back at shutdown is summed up", async () => {
  await using it = await setUp();
  for (let n = 0; n < 7; n++) it.events.emit(DOWN, "Down");
  await it.mailer.close();
  assert.match(it.mailbox.mails.at(-1)!.subject, /2 more events/);
});

Deno.test("a passing refusal is tried five times at most, and a final one once", async () => {
  await using it = await setUp();
  const delays = () => it.events.messages(EMAIL_EVENTS.delayed.id).length;
  const lost = () => it.events.messages(EMAIL_EVENTS.lost.id).length;
  it.mailbox.refuse = () => 451;
  it.events.emit(BROKEN, "First");
  it.events.emit(BROKEN, "Second");
  for (let tries = 1; tries <= 5; tries++) {
    await waitFor(() => delays() === tries);
    if (tries === 5) it.mailbox.refuse = () => undefined;
    await it.clock.advance(30 * 60_000);
  }
  await it.drained();
  assert.equal(lost(), 1);
  it.mailbox.refuse = () => 550;
  it.events.emit(BROKEN, "Third");
  await it.drained();
  assert.deepEqual([delays(), lost()], [5, 2]);
  assert.deepEqual(it.mailbox.mails.map(({ subject }) => subject.split(" : ")[4]), ["Second"]);
});

Deno.test("a password that leaves the machine needs TLS with a trusted certificate", async () => {
  const login = { user: "me", password: "right" };
  assert.ok(needsVerifiedTls({ host: "mail.example.org", port: 587, login }));
  assert.ok(!needsVerifiedTls({ host: "mail.example.org", port: 25, login: null }));
  const mail = { from: "a@example.org", to: ["b@example.org"], subject: "s", text: "t" };
  for (const startTls of [true, false]) {
    await using mailbox = await Mailbox.start({ startTls });
    const server = { host: "127.0.0.1", port: mailbox.port, login };
    await assert.rejects(sendMail(server, mail, true), /only over TLS with a trusted certificate/);
    assert.deepEqual(mailbox.passwords, []);
    await sendMail(server, mail);
    assert.equal(mailbox.mails[0].secure, startTls);
  }
});

Deno.test("addresses and ID lists are read as people type them, or refused by name", () => {
  assert.deepEqual(parseAddresses(" a@b.org; o'neil+x@localhost, "), ["a@b.org", "o'neil+x@localhost"]);
  for (const bad of ["", "nobody", "a@b.org\r\nBcc: c@d.org", "A <a@b.org>", "a@b@c"]) {
    assert.throws(() => parseAddresses(bad), /is not a mail address/);
  }
  assert.deepEqual(parseIdRanges("1, 4 - 9"), [[1, 1], [4, 9]]);
  for (const bad of ["9-4", "x", "-1"]) {
    assert.throws(() => parseIdRanges(`1,${bad}`), new RegExp(`"${bad}" is not`));
  }
});
