import { SmError } from "../../errors/sm_error.ts";
import type { Clock } from "../../time/clock.ts";
import { withdraw, type Witness } from "./witness.ts";

/** The kernel looks at address lifetimes about once a second. */
const KERNEL_LATE_MS = 1500;
/** Its timers may also run late by an eighth of their length, which covers any drift between clocks. */
const KERNEL_LATE_SHARE = 1 / 8;

/** The longest lifetime after which the kernel has removed an address before `leftMs` have passed. */
export function safeLifetimeS(leftMs: number): number {
  return Math.max(0, Math.floor((leftMs * (1 - KERNEL_LATE_SHARE) - KERNEL_LATE_MS) / 1000));
}

/** A source's claim on one address, which the witness ends unless it is renewed. */
export class AddressLease {
  #lease: string | null = null;

  constructor(
    private readonly ports: { witness: Witness; clock: Clock; holder: string },
    private readonly address: string,
    private readonly leaseSeconds: number,
  ) {}

  /** Takes or renews the claim. Resolves to the time until which it is sure, or to who has it instead. */
  async renew(): Promise<{ untilMs: number } | { holder: string }> {
    const { witness, clock, holder } = this.ports;
    // Counted from before the request, so that a slow reply shortens our view and never the witness's.
    const untilMs = clock.steady() + this.leaseSeconds * 1000;
    if (this.#lease === null || !await witness.renewLease(this.#lease)) {
      this.#lease = await witness.grantLease(this.leaseSeconds);
    }
    const lease = this.#lease;
    const seen = await witness.read(this.address);
    if (seen && seen.holder !== holder) return { holder: seen.holder };
    if (seen?.lease === lease || await witness.swap(this.address, seen, { holder, lease })) {
      return { untilMs };
    }
    throw new SmError("conflict", "the witness's record changed meanwhile");
  }

  /** Makes the claim last with no renewal, for an orderly stop. False if it is no longer ours. */
  async pin(): Promise<boolean> {
    const { witness, holder } = this.ports;
    const seen = await witness.read(this.address);
    return seen?.holder === holder && await witness.swap(this.address, seen, { holder, lease: null });
  }

  /** Ends the claim early. */
  release(): Promise<void> {
    return withdraw(this.ports.witness, this.address, this.ports.holder);
  }
}
