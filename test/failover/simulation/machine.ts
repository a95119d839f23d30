import type { Host, Place } from "../../../src/failover/host.ts";
import type { Nic } from "../../../src/native/network.ts";
import type { Store, Table } from "../../../src/store/store.ts";
import type { Clock } from "../../../src/time/clock.ts";
import { type FakeClock, memoryStore, recordedEvents } from "../../support/fakes.ts";
import type { Random } from "../../support/random.ts";

/** One run of `sm`. All that it waits for comes through its clock, so a killed one never goes on. */
export class SimProcess implements Clock {
  alive = true;
  #frozenUntil = 0;

  constructor(private readonly world: FakeClock) {}

  now = (): number => this.world.now();
  steady = (): number => this.world.steady();
  zone = (): string => "UTC";

  after(delayMs: number, action: () => void): () => void {
    const fire = (): void => {
      const frozenMs = this.#frozenUntil - this.steady();
      if (frozenMs > 0) cancel = this.world.after(frozenMs, fire);
      else if (this.alive) action();
    };
    let cancel = this.world.after(delayMs, fire);
    return () => cancel();
  }

  pause(ms: number): Promise<void> {
    return new Promise((resolve) => this.after(ms, resolve));
  }

  freeze(ms: number): void {
    this.#frozenUntil = this.steady() + ms;
  }
}

/** A machine with one interface, a disk, and a kernel that removes lapsed addresses as late as Linux may. */
export class SimMachine {
  readonly events = recordedEvents();
  readonly addresses = new Map<string, { permanent: boolean; cancel(): void }>();
  readonly announced: string[] = [];
  readonly #disk = memoryStore();
  hostName: string;
  linkUp = true;
  process: SimProcess;
  /** Called before and after each write to the disk. */
  onWrite = (): void => {};
  /** Called before an address appears. */
  onAdd = (_address: string): void => {};

  constructor(
    readonly name: string,
    readonly own: string,
    private readonly clock: FakeClock,
    private readonly random: Random,
  ) {
    this.hostName = name;
    this.process = new SimProcess(clock);
    this.boot();
  }

  get mac(): string {
    return `mac of ${this.name}`;
  }

  /** Ends the present run of `sm`, and returns the next. */
  restart(): SimProcess {
    this.process.alive = false;
    return this.process = new SimProcess(this.clock);
  }

  /** Forgets all that is not on the disk. */
  boot(): void {
    for (const address of this.addresses.keys()) this.remove(address);
    this.hostName = this.name;
    this.put(this.own);
  }

  put(address: string, lifetimeS = 0): void {
    if (!this.addresses.has(address)) this.onAdd(address);
    this.addresses.get(address)?.cancel();
    const lateMs = this.random.pick([0, 1, this.random.next()]) * (1250 + lifetimeS * 125);
    const cancel = lifetimeS
      ? this.clock.after(lifetimeS * 1000 + lateMs, () => this.remove(address))
      : () => {};
    this.addresses.set(address, { permanent: lifetimeS === 0, cancel });
  }

  remove(address: string): void {
    this.addresses.get(address)?.cancel();
    this.addresses.delete(address);
  }

  host(probe: Host["probe"]): Host {
    const nic = (): Nic => ({
      index: 2,
      name: "eth0",
      mac: this.mac,
      running: this.linkUp,
      loopback: false,
      addresses: [...this.addresses].map(([address, { permanent }]) => ({
        address,
        prefix: 24,
        permanent,
        duplicate: false,
      })),
    });
    return {
      nics: () => [nic()],
      privileged: () => true,
      putAddress: ({ address }: Place, lifetimeS?: number) => this.put(address, lifetimeS),
      removeAddress: (address) => this.remove(address),
      saveRoutes: () => "",
      restoreRoutes() {},
      announce: ({ address }) => Promise.resolve(void this.announced.push(address)),
      probe,
      name: () => this.hostName,
      setName: (name) => void (this.hostName = name),
    };
  }

  /** The disk as the present run sees it. A write takes time, and lands in the middle of that. */
  store(): Store {
    const { process } = this;
    const write = async (change: () => Promise<void>): Promise<void> => {
      this.onWrite();
      await process.pause(this.random.pick([1, 1, 5, 300]));
      await change();
      this.onWrite();
      await process.pause(1);
    };
    return {
      ...this.#disk,
      table: <T>(name: string): Table<T> => {
        const table = this.#disk.table<T>(name);
        return {
          ...table,
          put: (key, value) => write(() => table.put(key, value)),
          delete: (key) => write(() => table.delete(key)),
        };
      },
    };
  }
}
