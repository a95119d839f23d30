import type { Monitor } from "./monitor.ts";

/** A source that a target has had dealings with. */
export interface Candidate {
  id: string;
  name: string;
  port: number;
  /** Where its requests came from. */
  address: string;
  /** The addresses that it says it has. */
  reported: string[];
}

/** Whether two host names are the same, or one is the other without its domain. */
function sameName(a: string, b: string): boolean {
  const [short, long] = [a.toLowerCase(), b.toLowerCase()].sort((x, y) => x.length - y.length);
  return short === long || (!short.includes(".") && !/^\d+$/.test(short) && long.startsWith(`${short}.`));
}

/**
 * The IDs of the sources that a monitor stands for. Its name may be a host name or any address, and the
 * connections may come from another. What the target saw for itself outranks what a source reports.
 */
export function matchSources(monitor: Monitor, candidates: Candidate[]): string[] {
  const { host, port, resolved } = monitor.source;
  const named = [host, ...resolved];
  const moved = monitor.addresses.map(({ address }) => address);
  const tests: ((candidate: Candidate) => boolean)[] = [
    ({ name, address }) => sameName(name, host) || named.includes(address),
    ({ reported }) => reported.some((address) => named.includes(address)),
    ({ address, reported }) => [address, ...reported].some((address) => moved.includes(address)),
  ];
  const onPort = candidates.filter((candidate) => port === null || candidate.port === port);
  const found = tests.map((test) => onPort.filter(test)).find((matches) => matches.length > 0) ?? [];
  return [...new Set(found.map(({ id }) => id))];
}
