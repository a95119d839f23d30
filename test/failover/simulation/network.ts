import { SmError } from "../../../src/errors/sm_error.ts";
import type { Claim, SeenClaim, Witness } from "../../../src/failover/witness/witness.ts";
import type { FakeClock } from "../../support/fakes.ts";
import type { Random } from "../../support/random.ts";
import type { SimProcess } from "./machine.ts";

/** Links that can be cut, and that lose and delay packets. */
export class SimNetwork {
  /** As `from>to`. */
  readonly cuts = new Set<string>();
  /** The share of packets that are lost, and again of those that come up to 20 s late. */
  noise = 0;

  constructor(private readonly clock: FakeClock, private readonly random: Random) {}

  cut(a: string, b: string): void {
    this.cuts.add(`${a}>${b}`).add(`${b}>${a}`);
  }

  passes(from: string, to: string): boolean {
    return !this.cuts.has(`${from}>${to}`) && this.random.next() >= this.noise;
  }

  /** A request and its reply. The request may still arrive, and take effect, after the caller has given up. */
  call<T>(
    caller: SimProcess,
    [from, to]: [string, string],
    timeoutMs: number,
    serve: () => T | Promise<T>,
    signal?: AbortSignal,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(new SmError("unreachable", `${to} does not answer`));
      const cancel = caller.after(timeoutMs, giveUp);
      signal?.addEventListener("abort", giveUp, { once: true });
      const reply = (value: T): void =>
        this.#send(to, from, () =>
          caller.after(0, () => {
            cancel();
            resolve(value);
          }));
      this.#send(from, to, () => void Promise.resolve().then(serve).then(reply, () => {}));
    });
  }

  #send(from: string, to: string, deliver: () => void): void {
    const delayMs = 1 + this.random.below(this.random.next() < this.noise ? 20_000 : 5);
    if (this.passes(from, to)) this.clock.after(delayMs, deliver);
  }
}

/** What failover uses of etcd. */
export class SimWitness {
  readonly claims = new Map<string, SeenClaim>();
  readonly #leases = new Map<string, { ms: number; cancel(): void }>();
  #counter = 0;

  constructor(private readonly clock: FakeClock, private readonly network: SimNetwork) {}

  client(name: string, process: SimProcess): Witness {
    const call = <T>(serve: () => T): Promise<T> =>
      this.network.call(process, [name, "witness"], 1000, serve);
    return {
      grantLease: (seconds) => call(() => this.#extend(String(++this.#counter), seconds * 1000)),
      renewLease: (id) =>
        call(() => this.#leases.has(id) && this.#extend(id, this.#leases.get(id)!.ms) === id),
      read: (address) => call(() => this.claims.get(address) ?? null),
      swap: (address, seen, claim) => call(() => this.#swap(address, seen, claim)),
    };
  }

  #extend(id: string, ms: number): string {
    this.#leases.get(id)?.cancel();
    const cancel = this.clock.after(ms, () => {
      this.#leases.delete(id);
      for (const [address, { lease }] of this.claims) if (lease === id) this.claims.delete(address);
    });
    this.#leases.set(id, { ms, cancel });
    return id;
  }

  #swap(address: string, seen: SeenClaim | null, claim: Claim | null): boolean {
    if (this.claims.get(address)?.revision !== seen?.revision) return false;
    if (claim?.lease && !this.#leases.has(claim.lease)) throw new Error("lease not found");
    if (claim) this.claims.set(address, { ...claim, revision: String(++this.#counter) });
    else this.claims.delete(address);
    return true;
  }
}
