import assert from "node:assert/strict";
import { Logins, PASSWORD_CACHE_MS } from "../../src/auth/logins.ts";
import { WAITING_MAX } from "../../src/auth/throttle.ts";
import { TICKET_LIFE_MS, Tickets } from "../../src/auth/tickets.ts";
import { Tokens } from "../../src/auth/tokens.ts";
import { FakeClock, memoryStore, recordedEvents } from "../support/fakes.ts";

function setUp() {
  const clock = new FakeClock();
  const parts = {
    clock,
    events: recordedEvents(),
    tokens: new Tokens(memoryStore()),
    tickets: new Tickets(clock.steady),
  };
  const checkedAtMs: number[] = [];
  const logins = new Logins({
    ...parts,
    checkAccount(user, password) {
      checkedAtMs.push(clock.steady());
      return Promise.resolve(
        user !== "admin" ? "unknownUser" : password === "a:b" ? "full" : "wrongPassword",
      );
    },
  });
  const attempt = (header: string, address = "here", ticketWelcome = false) =>
    logins.check(header, address, ticketWelcome).then(({ access }) => access, ({ kind }) => kind);
  return { ...parts, logins, checkedAtMs, attempt };
}

const basic = (pair: string) => `Basic ${btoa(pair)}`;

Deno.test("a good password is checked once in a while, and a wrong one never rides on it", async () => {
  const { attempt, checkedAtMs, clock } = setUp();
  assert.deepEqual(await Promise.all([1, 2, 3].map(() => attempt(basic("admin:a:b")))), [
    "full",
    "full",
    "full",
  ]);
  assert.equal(checkedAtMs.length, 1);
  const wrong = attempt(basic("admin:a"));
  await clock.advance(PASSWORD_CACHE_MS);
  assert.equal(await wrong, "notLoggedIn");
  await attempt(basic("admin:a:b"));
  assert.equal(checkedAtMs.length, 3);
});

Deno.test("parallel guesses are spaced out and counted, and good logins still get in", async () => {
  const { attempt, checkedAtMs, clock, tokens, logins, events } = setUp();
  const token = await tokens.create("job", "monitor");
  const guesses = Array.from({ length: WAITING_MAX + 1 }, (_, i) => attempt(basic(`admin:guess${i}`)));
  assert.equal(await guesses.pop(), "tooManyRequests");
  await clock.advance(6000);
  assert.deepEqual(checkedAtMs, [0, 250, 750, 1750, 3750, 5750]);
  assert.equal(await attempt(`Bearer ${token}`), "monitor");
  assert.equal(await attempt(basic("admin:a:b"), "elsewhere"), "full");
  const behindThem = attempt(basic("admin:a:b"));
  await clock.advance(WAITING_MAX * 2000);
  assert.equal(await behindThem, "full");
  assert.deepEqual(new Set(await Promise.all(guesses)), new Set(["notLoggedIn"]));
  assert.equal(logins.failures, WAITING_MAX);
  assert.equal(events.messages(1201).length, 5);
});

Deno.test("a password typed as the user name stays out of the log", async () => {
  const { attempt, clock, events } = setUp();
  await Promise.all([attempt(basic("hunter2:admin")), clock.advance(2000)]);
  assert.deepEqual(events.messages(1201), ["Failed login 1 from here: no such account"]);
});

Deno.test("a ticket is good once, for a minute, and only where it is welcome", async () => {
  const { attempt, clock, tickets } = setUp();
  const [used, misplaced, old] = [1, 2, 3].map(() => `Bearer ${tickets.issue()}`);
  assert.equal(await attempt(used, "here", true), "full");
  const refused = [attempt(used, "here", true), attempt(misplaced)];
  await clock.advance(TICKET_LIFE_MS);
  refused.push(attempt(old, "here", true));
  await clock.advance(2000);
  assert.deepEqual(await Promise.all(refused), Array(3).fill("notLoggedIn"));
});
