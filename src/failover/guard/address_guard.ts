import { Limiter } from "../../async/limiter.ts";
import { messageOf, SmError } from "../../errors/sm_error.ts";
import { type Briefing, type Report, REPORTED_ADDRESSES_MAX } from "../check_in.ts";
import { Alert, FAILOVER_EVENTS } from "../events.ts";
import { type Place, placeOf } from "../host.ts";
import { isGlobal } from "../ip_address.ts";
import { Loop } from "../loop.ts";
import type { WitnessConfig } from "../witness/witness.ts";
import { type Custody, type GuardPorts, sameWitness } from "./custody.ts";
import { LeasedAddress } from "./leased_address.ts";

/** A network manager may put back an address that was given up, so it is looked for again. */
const RECHECK_MS = 1000;

/** What the targets' briefings ask of one address: `taken`, a witness's lease, or nothing. */
function dutyFor(address: string, briefings: Briefing[], custody: Custody): "taken" | WitnessConfig | null {
  const monitors = briefings.flatMap(({ monitors }) => monitors);
  if (monitors.some(({ taken }) => taken.includes(address))) return "taken";
  const asked = monitors.flatMap(({ watched, witness }) =>
    witness && watched.includes(address) ? witness : []
  );
  // One target may be counting on the present witness, so another's cannot displace it.
  const witness = asked.find((config) => custody.isBound(address, config)) ?? asked[0];
  return witness ? { endpoints: witness.endpoints, leaseSeconds: witness.leaseSeconds } : null;
}

const watchedIn = (briefings: Briefing[]): string[] =>
  briefings.flatMap(({ monitors }) => monitors.flatMap(({ watched }) => watched)).filter(isGlobal);

/** Keeps a source's addresses as its targets' briefings ask: given up, leased, or its own. */
export class AddressGuard {
  readonly #leases = new Map<string, LeasedAddress>();
  readonly #releases = new Set<Promise<void>>();
  readonly #troubles = new Map<string, Alert>();
  readonly #turns = new Limiter();
  readonly #loop: Loop;

  constructor(
    private readonly ports: GuardPorts,
    private readonly custody: Custody,
    private readonly briefings: () => Briefing[],
  ) {
    this.#loop = new Loop(
      ports.clock,
      async () => await this.#turns.run(() => this.#reconcile()) ? RECHECK_MS : Infinity,
      (error) => ports.events.emit(FAILOVER_EVENTS.guardTrouble, messageOf(error)),
    );
  }

  /** Acts on the briefings as they are now. Resolves once a report would show the result. */
  async apply(): Promise<void> {
    await this.#turns.run(() => this.#reconcile());
    this.#loop.wake();
    await Promise.all([...this.#leases.values()].map(({ tried }) => tried));
  }

  /** Where an address was before it was given up. */
  keptPlace(address: string): Place | undefined {
    return this.custody.kept.get(address);
  }

  /** Whether the machine has no address but those that monitors watch. */
  hasNoOtherAddress(): boolean {
    const watched = watchedIn(this.briefings());
    return this.ports.host.nics().flatMap(({ addresses }) => addresses)
      .every(({ address }) => !isGlobal(address) || watched.includes(address));
  }

  /** The state of the addresses, for the target that gave this briefing. */
  report(briefing: Briefing): Pick<Report, "subnets" | "holding" | "leased" | "problem"> {
    const nics = this.ports.host.nics();
    const watched = watchedIn([briefing]);
    const known = [...this.custody.kept.values(), ...nics.flatMap(({ addresses }) => addresses)];
    const prefixes = new Map(known.map(({ address, prefix }) => [address, prefix]));
    const leased = briefing.monitors.flatMap(({ watched, witness }) =>
      watched.flatMap((address) =>
        witness && this.#keepsTo(address, witness) ? { address, term: witness.term } : []
      )
    );
    const problems = watched.map((address) =>
      this.#troubles.get(address)?.message ?? this.#leases.get(address)?.trouble.message
    );
    return {
      subnets: [...prefixes].filter(([address]) => isGlobal(address)).slice(0, REPORTED_ADDRESSES_MAX)
        .map(([address, prefix]) => ({ address, prefix })),
      holding: watched.filter((address) => placeOf(nics, address)),
      leased,
      problem: problems.find(Boolean)?.slice(0, 2048) ?? null,
    };
  }

  /** Stops, and keeps the leased addresses: a stopped `sm` is no reason to fail over. */
  async close(): Promise<void> {
    await this.#loop.stop();
    await Promise.all([...this.#releases, ...[...this.#leases.values()].map((lease) => lease.keep())]);
    await this.custody.close();
  }

  #keepsTo(address: string, witness: WitnessConfig): boolean {
    const lease = this.#leases.get(address);
    if (lease) return lease.bound && sameWitness(lease.config, witness);
    return this.custody.isBound(address, witness) && !placeOf(this.ports.host.nics(), address);
  }

  /** Resolves to whether any address still needs looking after. */
  async #reconcile(): Promise<boolean> {
    const briefings = this.briefings();
    let busy = false;
    for (
      const address of new Set([...watchedIn(briefings), ...this.custody.kept.keys(), ...this.#leases.keys()])
    ) {
      const duty = dutyFor(address, briefings, this.custody);
      try {
        await this.#fulfil(address, duty);
        this.#troubles.delete(address);
      } catch (error) {
        if (!this.#troubles.has(address)) this.#troubles.set(address, new Alert(this.ports.events));
        this.#troubles.get(address)!.raise(FAILOVER_EVENTS.guardTrouble, messageOf(error));
      }
      busy ||= duty !== null || this.#troubles.has(address);
    }
    return busy;
  }

  async #fulfil(address: string, duty: ReturnType<typeof dutyFor>): Promise<void> {
    const { custody } = this;
    const lease = this.#leases.get(address);
    if (lease && duty !== "taken" && sameWitness(lease.config, duty)) return;
    // The address goes before the claim does, and it is not given back while a renewal may be recording it.
    const stopped = lease?.stop();
    this.#leases.delete(address);
    if (duty === "taken") await custody.giveUp(address, "the target has taken it over");
    else {
      await stopped;
      if (custody.kept.has(address) && !(duty && custody.isBound(address, duty))) {
        await custody.giveBack(address, watchedIn(this.briefings()).includes(address));
      }
    }
    if (lease) {
      const release = lease.release().finally(() => this.#releases.delete(release));
      this.#releases.add(release);
    }
    if (duty === "taken" || duty === null) return;
    // A withdrawal of the old claim must not meet the new one.
    await Promise.all(this.#releases);
    if (!custody.isBound(address, duty)) this.#checkCanLease(address);
    this.#leases.set(address, new LeasedAddress(this.ports, custody, address, duty));
  }

  #checkCanLease(address: string): void {
    const obstacle = !placeOf(this.ports.host.nics(), address)
      ? "the source does not have it"
      : !this.ports.host.privileged()
      ? "run sm serve as root on the source"
      : this.hasNoOtherAddress() &&
        "give the source an address that does not move, to reach the witness from";
    if (obstacle) throw new SmError("conflict", `Cannot lease ${address}: ${obstacle}`);
  }
}
