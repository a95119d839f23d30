import { messageOf, SmError } from "../../errors/sm_error.ts";
import type { Events } from "../../events/event.ts";
import type { Table } from "../../store/store.ts";
import type { Clock } from "../../time/clock.ts";
import { Announcer } from "../announcer.ts";
import { FAILOVER_EVENTS } from "../events.ts";
import { type Host, type Place, placeOf } from "../host.ts";
import type { Witness, WitnessConfig } from "../witness/witness.ts";

/** All that the source's side of failover reads and does outside itself. */
export interface GuardPorts {
  host: Host;
  clock: Clock;
  events: Events;
  /** This source's name at the witness. */
  holder: string;
  witness(config: WitnessConfig): Witness;
}

/** What is needed to put an address back as it was. */
export interface KeptAddress extends Place {
  routes: string;
  /** The witness without whose lease it may not be held. */
  witness: WitnessConfig | null;
  /** It has been leased, so the boot scripts may leave it to `sm` to add. */
  managed: boolean;
}

/** Whether two witnesses are the same, with the same lease. */
export function sameWitness(
  a: WitnessConfig | null | undefined,
  b: WitnessConfig | null | undefined,
): boolean {
  return a?.leaseSeconds === b?.leaseSeconds && a?.endpoints.join() === b?.endpoints.join();
}

/** The source's addresses that `sm` has removed or leased. Each is recorded before it is touched. */
export class Custody {
  readonly #regained = new Set<string>();
  readonly #announcer: Announcer;

  constructor(
    private readonly ports: GuardPorts,
    private readonly table: Table<KeptAddress>,
    readonly kept: Map<string, KeptAddress>,
  ) {
    const regained = (): Place[] => {
      const nics = this.#regained.size > 0 ? ports.host.nics() : [];
      return [...this.#regained].flatMap((address) => placeOf(nics, address) ?? []);
    };
    this.#announcer = new Announcer(ports, regained, Infinity);
  }

  /** Whether an address may be held only on this witness's lease. */
  isBound(address: string, witness: WitnessConfig): boolean {
    return sameWitness(this.kept.get(address)?.witness, witness);
  }

  /** Records that an address may be held only on this witness's lease. */
  async bind(address: string, witness: WitnessConfig): Promise<void> {
    const place = this.#survey(address) ?? this.kept.get(address);
    if (!place) throw new SmError("notFound", "this machine does not have it");
    await this.#save({ ...place, witness, managed: true });
  }

  /** Removes an address, if the machine has it. */
  async giveUp(address: string, why: string): Promise<void> {
    const place = this.#survey(address);
    if (!place) return;
    try {
      if (!this.kept.has(address)) await this.#save({ ...place, witness: null, managed: false });
    } finally {
      // Two owners are worse than an address that must be put back by hand.
      this.ports.host.removeAddress(address);
      this.ports.events.emit(FAILOVER_EVENTS.addressGivenUp, `Removed ${address} from ${place.nic}: ${why}`);
    }
  }

  /** Gives a kept address a lifetime, or none, and puts it back if it is gone. */
  hold(address: string, lifetimeS?: number): void {
    const { host, events } = this.ports;
    const kept = this.kept.get(address)!;
    const present = placeOf(host.nics(), address);
    host.putAddress(present ?? kept, lifetimeS);
    if (present && !present.duplicate) return;
    events.emit(FAILOVER_EVENTS.addressRegained, `${address} is back on ${kept.nic}`);
    this.#regained.add(address);
    this.#announcer.burst();
    try {
      host.restoreRoutes(kept.nic, kept.routes);
    } catch (error) {
      events.emit(FAILOVER_EVENTS.guardTrouble, `${messageOf(error)}. Check the routing table`);
    }
  }

  /** Puts an address back for good. A managed one is remembered for as long as it is `watched`. */
  async giveBack(address: string, watched: boolean): Promise<void> {
    this.hold(address);
    const kept = this.kept.get(address)!;
    if (kept.managed && watched) {
      return kept.witness ? await this.#save({ ...kept, witness: null }) : undefined;
    }
    await this.table.delete(address);
    this.kept.delete(address);
  }

  /** Resolves once nothing more is announced. */
  close(): Promise<void> {
    return this.#announcer.stop();
  }

  #survey(address: string): Omit<KeptAddress, "witness" | "managed"> | undefined {
    const place = placeOf(this.ports.host.nics(), address);
    return place &&
      { address, prefix: place.prefix, nic: place.nic, routes: this.ports.host.saveRoutes(place.nic) };
  }

  async #save(kept: KeptAddress): Promise<void> {
    await this.table.put(kept.address, kept);
    this.kept.set(kept.address, kept);
  }
}
