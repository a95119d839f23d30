import { messageOf } from "../../errors/sm_error.ts";
import { Alert, FAILOVER_EVENTS } from "../events.ts";
import { placeOf } from "../host.ts";
import { Loop } from "../loop.ts";
import { AddressLease, safeLifetimeS } from "../witness/address_lease.ts";
import type { WitnessConfig } from "../witness/witness.ts";
import type { Custody, GuardPorts } from "./custody.ts";

const RENEWALS_A_LEASE = 10;

/**
 * Holds one of the source's addresses on the witness's lease. The address carries a lifetime that ends
 * before the lease does, so the kernel removes it in time even if this process is killed or frozen.
 */
export class LeasedAddress {
  /** The address has had a lifetime put on it, and will never again be held without a lease. */
  bound = false;
  readonly trouble: Alert;
  /** Settles after the first try at the lease. */
  readonly tried: Promise<void>;
  #stopped = false;
  readonly #lease: AddressLease;
  readonly #loop: Loop;

  constructor(
    private readonly ports: GuardPorts,
    private readonly custody: Custody,
    private readonly address: string,
    readonly config: WitnessConfig,
  ) {
    const { clock, holder } = ports;
    this.trouble = new Alert(ports.events);
    this.#lease = new AddressLease(
      { witness: ports.witness(config), clock, holder },
      address,
      config.leaseSeconds,
    );
    this.bound = custody.isBound(address, config);
    const place = placeOf(ports.host.nics(), address);
    // It was left without a lifetime by an orderly stop or by the boot scripts, and no lease backs it.
    let unbacked = this.bound && place?.permanent === true;
    if (unbacked) custody.hold(address, safeLifetimeS(config.leaseSeconds * 1000));
    const { promise, resolve } = Promise.withResolvers<void>();
    this.tried = promise;
    this.#loop = new Loop(clock, async () => {
      try {
        await this.#renew();
        this.trouble.clear();
      } catch (error) {
        if (unbacked && !this.#stopped) await custody.giveUp(address, "no lease backs it");
        const effect = this.bound
          ? "the kernel removes it unless that mends"
          : "it stays, and cannot fail over";
        this.trouble.raise(
          FAILOVER_EVENTS.guardTrouble,
          `Cannot lease ${address}: ${messageOf(error)}; ${effect}`,
        );
      } finally {
        unbacked = false;
        resolve();
      }
      return config.leaseSeconds * 1000 / RENEWALS_A_LEASE;
    }, (error) => this.trouble.raise(FAILOVER_EVENTS.guardTrouble, messageOf(error)));
  }

  /** Stops renewing. From this call on, the address is not touched again. */
  stop(): Promise<void> {
    this.#stopped = true;
    return this.#loop.stop();
  }

  /** Frees the claim early. If the witness does not hear of it, the lease runs out instead. */
  async release(): Promise<void> {
    await this.stop();
    await Promise.allSettled([this.#lease.release()]);
  }

  /** Keeps the address through an orderly stop of the server, if the witness will record that. */
  async keep(): Promise<void> {
    await this.stop();
    if (!this.bound || !placeOf(this.ports.host.nics(), this.address)) return;
    try {
      if (await this.#lease.pin()) this.custody.hold(this.address);
    } catch (error) {
      this.trouble.raise(FAILOVER_EVENTS.guardTrouble, `${this.address} will lapse: ${messageOf(error)}`);
    }
  }

  async #renew(): Promise<void> {
    const { address, custody } = this;
    const outcome = await this.#lease.renew();
    if (this.#stopped) return;
    if ("holder" in outcome) {
      if (this.bound) await custody.giveUp(address, "the witness gives it to another machine");
      throw new Error(`the witness gives it to ${outcome.holder}`);
    }
    // An address is bound only once the witness has answered, so that a mistyped witness costs nothing.
    if (!this.bound) await custody.bind(address, this.config);
    if (this.#stopped) return;
    const lifetimeS = safeLifetimeS(outcome.untilMs - this.ports.clock.steady());
    if (lifetimeS === 0) throw new Error("the witness answers too slowly");
    custody.hold(address, lifetimeS);
    if (!this.bound) {
      this.ports.events.emit(
        FAILOVER_EVENTS.leaseHeld,
        `${address} is held on a lease of ${this.config.leaseSeconds} s`,
      );
    }
    this.bound = true;
  }
}
