import { randomInt } from "node:crypto";

/** Two free loopback ports, `port` and `port + 1`, which no other test takes until this is disposed of. */
export interface PortPair extends Disposable {
  port: number;
}

/**
 * Reserves a pair of ports. Pairs lie below the range that the kernel hands out by itself, on a grid of three.
 * A listener on the third port is the reservation, which holds across processes and ends with its owner.
 */
export function reservePorts(): PortPair {
  for (let attempt = 0; attempt < 200; attempt++) {
    const port = 12_000 + 3 * randomInt(6000);
    const guard = tryListen(port + 2);
    if (!guard) continue;
    const pair = [port, port + 1].map(tryListen);
    for (const listener of pair) listener?.close();
    if (pair.every(Boolean)) return { port, [Symbol.dispose]: () => guard.close() };
    guard.close();
  }
  throw new Error("No free pair of ports between 12000 and 30000");
}

function tryListen(port: number): Deno.Listener | undefined {
  try {
    return Deno.listen({ hostname: "127.0.0.1", port });
  } catch (error) {
    if (error instanceof Deno.errors.AddrInUse) return undefined;
    throw error;
  }
}
