import { lookup } from "node:dns/promises";
import { connect } from "node:net";
import type { Clock } from "../time/clock.ts";
import { canonicalAddress } from "./ip_address.ts";
import { sleep } from "./waiting.ts";

const LOOKUP_MS = 2000;
const CONNECT_MS = 1000;

/** The addresses that a host name stands for; none if it is unknown or the lookup is slow. */
export async function resolveHost(clock: Clock, host: string): Promise<string[]> {
  const literal = canonicalAddress(host);
  if (literal) return [literal];
  const done = new AbortController();
  // A monitor works without them: its source is also recognised by name and by its monitored addresses.
  const found = lookup(host, { all: true }).catch(() => []).finally(() => done.abort());
  await sleep(clock, LOOKUP_MS, done.signal);
  return done.signal.aborted ? (await found).flatMap(({ address }) => canonicalAddress(address) ?? []) : [];
}

/** Whether anything accepts a TCP connection there. */
export async function listens(clock: Clock, host: string, port: number): Promise<boolean> {
  const done = new AbortController();
  const socket = connect({ host, port }).on("connect", () => done.abort(true)).on(
    "error",
    () => done.abort(false),
  );
  await sleep(clock, CONNECT_MS, done.signal);
  socket.destroy();
  return done.signal.reason === true;
}
