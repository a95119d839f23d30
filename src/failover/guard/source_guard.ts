import { Limiter } from "../../async/limiter.ts";
import { messageOf, SmError } from "../../errors/sm_error.ts";
import type { Nic } from "../../native/network.ts";
import type { Store, Table } from "../../store/store.ts";
import { type Briefing, checkInSecret, NO_BRIEFING } from "../check_in.ts";
import { FAILOVER_EVENTS } from "../events.ts";
import { placeOf } from "../host.ts";
import { Loop } from "../loop.ts";
import { AddressGuard } from "./address_guard.ts";
import { Custody, type KeptAddress } from "./custody.ts";
import { adviceFor, type ContactPorts, type Pairing, TargetContact } from "./target_contact.ts";

const PRUNE_MS = 60_000;

/** What the source's side of failover needs. */
export interface SourceGuardPorts extends Omit<ContactPorts, "save"> {
  /** Whether a connection to this target exists. */
  isConnected(machine: string): boolean;
}

/** A monitor as its source knows it. */
export interface Watch {
  target: string;
  monitor: string;
  inContact: boolean;
  failedOver: boolean;
  addresses: string[];
  givenUp: string[];
  problem: string | null;
}

/** Two servers on one machine share its addresses, so the source must not remove what the target adds. */
function isFromHere({ macs, addresses }: Briefing, nics: Nic[]): boolean {
  return macs.join() === nics.flatMap(({ mac }) => mac ?? []).join() &&
    addresses.every((address) => placeOf(nics, address));
}

/** The source's side of failover: it learns from its targets what they watch and what they have taken. */
export class SourceGuard {
  readonly #contacts = new Map<string, TargetContact>();
  /** Those that had neither a connection nor a monitor at the last look. A CONNECT may be under way. */
  readonly #idle = new Set<string>();
  readonly #turns = new Limiter();
  readonly #guard: AddressGuard;
  readonly #pruning: Loop;

  private constructor(
    private readonly ports: SourceGuardPorts,
    private readonly table: Table<Pairing>,
    custody: Custody,
    pairings: Iterable<Pairing>,
  ) {
    const briefings = (): Briefing[] =>
      [...this.#contacts.values()].map(({ pairing }) => pairing.briefing)
        .filter((briefing) => briefing.monitors.length > 0 && !isFromHere(briefing, ports.host.nics()));
    this.#guard = new AddressGuard(ports, custody, briefings);
    for (const pairing of pairings) this.#contact(pairing);
    this.#pruning = new Loop(ports.clock, () => this.#turns.run(() => this.#prune()), (error) => {
      ports.events.emit(FAILOVER_EVENTS.guardTrouble, messageOf(error));
    });
  }

  /** Starts from what was stored, and at once gives up the addresses that are known to have moved. */
  static async open(ports: SourceGuardPorts, store: Store): Promise<SourceGuard> {
    const [pairings, kept] = [
      store.table<Pairing>("failover targets"),
      store.table<KeptAddress>("kept addresses"),
    ];
    const [known, addresses] = [await pairings.all(), await kept.all()];
    return new SourceGuard(ports, pairings, new Custody(ports, kept, addresses), known.values());
  }

  /** Starts checking in with a target that has just granted a connection. */
  pair(machine: string, grant: { secret: string; fingerprint: string }): Promise<void> {
    return this.#turns.run(async () => {
      const credentials = { fingerprint: grant.fingerprint, secret: checkInSecret(grant.secret) };
      this.#idle.delete(machine);
      const contact = this.#contacts.get(machine);
      if (contact) return await contact.renew(credentials);
      const pairing = { machine, ...credentials, briefing: NO_BRIEFING };
      await this.table.put(machine, pairing);
      this.#contact(pairing);
    });
  }

  /** The monitors that watch this machine. */
  list(): Watch[] {
    return [...this.#contacts.values()].flatMap(({ pairing: { machine, briefing }, inContact }) =>
      briefing.monitors.map((monitor) => ({
        target: machine,
        monitor: monitor.name,
        inContact,
        failedOver: monitor.failedOver,
        addresses: monitor.watched,
        givenUp: monitor.taken,
        problem: monitor.failedOver ? adviceFor(machine, monitor) : this.#guard.report(briefing).problem,
      }))
    );
  }

  /** Forgets a target that is gone for good, and takes back the addresses that it held or had leased. */
  forget(machine: string): Promise<void> {
    return this.#turns.run(async () => {
      const contact = this.#contacts.get(machine);
      if (!contact) {
        const known = [...this.#contacts.keys()].join(", ") || "none";
        throw new SmError("notFound", `This source knows no target ${machine}. It knows: ${known}`);
      }
      if (contact.inContact) {
        throw new SmError("conflict", `${machine} still answers. Use FAILBACK and MONITOR DELETE there`);
      }
      await this.#drop(machine);
      await this.#guard.apply();
    });
  }

  /** Stops checking in. Addresses stay as they are. */
  async close(): Promise<void> {
    await Promise.all([
      this.#pruning.stop(),
      ...[...this.#contacts.values()].map((contact) => contact.stop()),
    ]);
    await this.#guard.close();
  }

  #contact(pairing: Pairing): void {
    const save = (changed: Pairing): Promise<void> => this.table.put(changed.machine, changed);
    this.#contacts.set(pairing.machine, new TargetContact(pairing, { ...this.ports, save }, this.#guard));
  }

  async #drop(machine: string): Promise<void> {
    await this.#contacts.get(machine)!.stop();
    await this.table.delete(machine);
    this.#contacts.delete(machine);
    this.#idle.delete(machine);
  }

  async #prune(): Promise<number> {
    for (const [machine, { pairing }] of this.#contacts) {
      if (pairing.briefing.monitors.length > 0 || this.ports.isConnected(machine)) this.#idle.delete(machine);
      else if (this.#idle.has(machine)) await this.#drop(machine);
      else this.#idle.add(machine);
    }
    return PRUNE_MS;
  }
}
