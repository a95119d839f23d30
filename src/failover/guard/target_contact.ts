import { Limiter } from "../../async/limiter.ts";
import { messageOf, SmError } from "../../errors/sm_error.ts";
import { type Briefing, digestOf, type Report } from "../check_in.ts";
import { Alert, FAILOVER_EVENTS } from "../events.ts";
import { placeOf } from "../host.ts";
import { isGlobal } from "../ip_address.ts";
import { Loop } from "../loop.ts";
import type { AddressGuard } from "./address_guard.ts";
import type { GuardPorts } from "./custody.ts";

const RETRY_MS = 1000;
/** A target with no monitor for this source is called on less often. */
const UNMONITORED_RETRY_MS_MAX = 10_000;
const LINK_PROBE_MS = 300;
const LINK_PROBES_MAX = 64;
/** How many looks in a row must find the target on the link without an address, for it to count as returned. */
const RETURNED_LOOKS = 5;

/** What a source remembers of a target that it has connected to. */
export interface Pairing {
  /** `host:port` of its API. */
  machine: string;
  fingerprint: string;
  secret: string;
  briefing: Briefing;
}

/** What keeping in contact needs besides the guard's ports. */
export interface ContactPorts extends GuardPorts {
  checkIn(
    pairing: Pairing,
    report: Omit<Report, "exports">,
    seen: string | null,
    signal: AbortSignal,
  ): Promise<Briefing>;
  save(pairing: Pairing): Promise<void>;
}

/** A source's standing contact with one target, over which it learns of monitors and failovers. */
export class TargetContact {
  #pairing: Pairing;
  /** The digest of the last briefing, or null if the last call failed or it was overruled from the link. */
  #seen: string | null = null;
  #failures = 0;
  #returnedLooks = 0;
  readonly #call = new AbortController();
  readonly #trouble: Alert;
  readonly #turns = new Limiter();
  readonly #loops: Loop[];

  constructor(pairing: Pairing, private readonly ports: ContactPorts, private readonly guard: AddressGuard) {
    this.#pairing = pairing;
    this.#trouble = new Alert(ports.events);
    const onError = (error: unknown): void => this.#complain(error);
    this.#loops = [
      new Loop(ports.clock, () => this.#checkIn(), onError),
      new Loop(ports.clock, () => this.#lookOnLink(), onError),
    ];
    this.#tellOperator({ monitors: [] });
  }

  /** What is remembered now. */
  get pairing(): Pairing {
    return this.#pairing;
  }

  /** Whether the last check-in was answered. */
  get inContact(): boolean {
    return this.#seen !== null;
  }

  /** Takes the credentials of a newer connection. */
  async renew(credentials: Pick<Pairing, "fingerprint" | "secret">): Promise<void> {
    await this.#turns.run(() => this.#save({ ...this.#pairing, ...credentials }));
    this.#loops[0].wake();
  }

  /** Resolves once contact has ended. */
  async stop(): Promise<void> {
    const stopped = Promise.all(this.#loops.map((loop) => loop.stop()));
    this.#call.abort(new SmError("conflict", "The server is stopping"));
    await stopped;
  }

  #complain(error: unknown): void {
    // The cause changes from try to try, and one event says enough.
    if (this.#call.signal.aborted || this.#trouble.message) return;
    const message = `Cannot check in with the monitors on ${this.#pairing.machine}: ${messageOf(error)}`;
    this.#trouble.raise(FAILOVER_EVENTS.checkInFailed, message);
  }

  async #checkIn(): Promise<number> {
    const { ports, guard } = this;
    try {
      const report = { ...guard.report(this.#pairing.briefing), hostName: ports.host.name() };
      const briefing = await ports.checkIn(this.#pairing, report, this.#seen, this.#call.signal);
      await this.#turns.run(async () => {
        await this.#adopt(briefing);
        this.#seen = digestOf(briefing);
      });
    } catch (error) {
      this.#seen = null;
      this.#loops[1].wake();
      if (this.#pairing.briefing.monitors.length > 0) throw error;
      // That a target is down is for its connections to report.
      if (!(error instanceof SmError && ["unreachable", "timedOut"].includes(error.kind))) {
        this.#complain(error);
      }
      return Math.min(UNMONITORED_RETRY_MS_MAX, RETRY_MS * ++this.#failures);
    }
    this.#failures = 0;
    this.#trouble.clear();
    return 0;
  }

  /**
   * A source that shares an address with its target often cannot talk to it: the target takes replies to that
   * address for its own. The link still shows who else answers for it.
   */
  async #lookOnLink(): Promise<number> {
    const { briefing } = this.#pairing;
    if (this.inContact || briefing.monitors.length === 0) return Infinity;
    const nics = this.ports.host.nics();
    const held = briefing.monitors.flatMap(({ watched }) => watched.filter(isGlobal))
      .flatMap((address) => placeOf(nics, address) ?? []);
    const lost = await this.#heldByTarget(held);
    const returned = lost.length === 0 ? await this.#findReturned() : [];
    if (lost.length + returned.length === 0) return RETRY_MS;
    await this.#turns.run(async () => {
      if (this.inContact || this.#pairing.briefing !== briefing) return;
      const monitors = briefing.monitors.map((monitor) => {
        const taken = monitor.watched.filter((address) =>
          lost.includes(address) || (monitor.taken.includes(address) && !returned.includes(address))
        );
        return { ...monitor, taken, failedOver: monitor.failedOver || taken.length > 0 };
      });
      await this.#adopt({ ...briefing, monitors });
    });
    return RETRY_MS;
  }

  /** A source that gave up its only address cannot be told of the failback, so it watches for it. */
  async #findReturned(): Promise<string[]> {
    const { briefing } = this.#pairing;
    const places = briefing.monitors.flatMap(({ taken }) => taken).flatMap((a) =>
      this.guard.keptPlace(a) ?? []
    );
    const own = briefing.addresses.filter((address) => !places.some((place) => place.address === address));
    if (places.length === 0 || !this.guard.hasNoOtherAddress()) return [];
    const found = await this.#heldByTarget([...places, ...own.map((address) => ({ ...places[0], address }))]);
    const gone = found.length > 0 && found.every((address) => own.includes(address));
    this.#returnedLooks = gone ? this.#returnedLooks + 1 : 0;
    return this.#returnedLooks >= RETURNED_LOOKS ? places.map(({ address }) => address) : [];
  }

  async #heldByTarget(places: { address: string; nic: string }[]): Promise<string[]> {
    const probes = places.slice(0, LINK_PROBES_MAX).map(({ address, nic }) => ({ address, nic, port: 0 }));
    const answers = await this.ports.host.probe(probes, LINK_PROBE_MS);
    const { macs } = this.#pairing.briefing;
    return probes.filter((_, index) => macs.includes(answers[index].mac ?? "")).map(({ address }) => address);
  }

  async #adopt(briefing: Briefing): Promise<void> {
    const before = this.#pairing.briefing;
    if (digestOf(briefing) === digestOf(before)) return;
    await this.#save({ ...this.#pairing, briefing });
    this.#returnedLooks = 0;
    this.#tellOperator(before);
    await this.guard.apply();
  }

  async #save(pairing: Pairing): Promise<void> {
    await this.ports.save(pairing);
    this.#pairing = pairing;
  }

  #tellOperator(before: Pick<Briefing, "monitors">): void {
    const { machine, briefing } = this.#pairing;
    for (const monitor of briefing.monitors) {
      if (monitor.failedOver && !before.monitors.some((old) => old.name === monitor.name && old.failedOver)) {
        this.ports.events.emit(FAILOVER_EVENTS.failedOver, adviceFor(machine, monitor));
      }
    }
  }
}

/** What a source's operator is told after a failover. */
export function adviceFor(machine: string, { name, replicas }: Briefing["monitors"][number]): string {
  const quoted = (text: string): string => `"${text.replaceAll('"', '""')}"`;
  const restores = replicas.map(({ repset, original }) =>
    `RESTORE ${quoted(repset)} FROM ${machine} ORIGINAL ${original}, then `
  );
  return `${machine} has taken over from this machine and has the newer data. The data here is left as it is. ` +
    `To return, keep the applications here stopped and run ${
      restores.join("")
    }FAILBACK ${name} ON ${machine}`;
}
