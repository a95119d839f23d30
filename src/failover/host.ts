import { readFileSync } from "node:fs";
import { SmError } from "../errors/sm_error.ts";
import * as network from "../native/network.ts";
import type { Answer, Nic, Subnet } from "../native/network.ts";
import { inSubnet } from "./ip_address.ts";

/** Where an address sits on a machine. */
export interface Place extends Subnet {
  nic: string;
}

/** What failover does to the machine that it runs on. Interfaces go by name, as indexes change at boot. */
export interface Host {
  nics(): Nic[];
  /** Whether this process may add and remove addresses. */
  privileged(): boolean;
  /** Adds or renews an address. With `lifetimeS`, the kernel removes it unless it is renewed in time. */
  putAddress(place: Place, lifetimeS?: number): void;
  /** Removes an address from every interface that has it. */
  removeAddress(address: string): void;
  saveRoutes(nic: string): string;
  restoreRoutes(nic: string, saved: string): void;
  announce(place: Place): Promise<void>;
  /** Port 0 asks only the other machines on the link. */
  probe(probes: { address: string; nic: string; port: number }[], waitMs: number): Promise<Answer[]>;
  name(): string;
  setName(name: string): void;
}

/** Where a machine has an address, if it does. */
export function placeOf(nics: Nic[], address: string): (Place & Nic["addresses"][number]) | undefined {
  return nics.flatMap((nic) => nic.addresses.map((entry) => ({ ...entry, nic: nic.name })))
    .find((entry) => entry.address === address);
}

/** The interfaces as NICLIST numbers them: from 1, with loopback last. */
export function numberNics(nics: Nic[]): (Nic & { number: number })[] {
  return nics.toSorted((a, b) => Number(a.loopback) - Number(b.loopback))
    .map((nic, index) => ({ ...nic, number: index + 1 }));
}

/** The interface with this name or NICLIST number. Throws `badParameter`, naming those that exist. */
export function findNic(nics: Nic[], wanted: string): Nic {
  const numbered = numberNics(nics);
  const nic = numbered.find(({ name }) => name === wanted) ??
    numbered.find(({ number }) => String(number) === wanted);
  if (nic) return nic;
  const known = numbered.map(({ number, name }) => `${number} (${name})`).join(", ");
  throw new SmError("badParameter", `There is no interface ${JSON.stringify(wanted)}: choose from ${known}`);
}

/** The interface on an address's subnet, or else the first that has a link. */
export function nearestNic(nics: Nic[], address: string): Nic {
  const numbered = numberNics(nics);
  return numbered.find(({ addresses }) => addresses.some((subnet) => inSubnet(address, subnet))) ??
    numbered.find(({ running }) => running) ?? numbered[0];
}

const CAP_NET_ADMIN = 1n << 12n;
const nicNamed = (name: string): Nic => findNic(network.listNics(), name);

/** The machine that this process runs on. */
export const linuxHost: Host = {
  nics: network.listNics,
  privileged(): boolean {
    const effective = /^CapEff:\s*(\w+)/m.exec(readFileSync("/proc/self/status", "utf8"))?.[1] ?? "0";
    return (BigInt(`0x${effective}`) & CAP_NET_ADMIN) !== 0n;
  },
  putAddress(place, lifetimeS = 0): void {
    const nic = nicNamed(place.nic);
    const present = nic.addresses.find(({ address }) => address === place.address);
    if (present?.duplicate) network.removeAddress(nic, present);
    const sharesRoute = nic.addresses.some((other) =>
      other !== present && other.permanent && other.prefix === place.prefix && inSubnet(place.address, other)
    );
    network.putAddress(nic, present ?? place, lifetimeS, sharesRoute);
  },
  removeAddress(address): void {
    for (const nic of network.listNics()) {
      for (const entry of nic.addresses) if (entry.address === address) network.removeAddress(nic, entry);
    }
  },
  saveRoutes: (nic) => network.saveRoutes(nicNamed(nic)),
  restoreRoutes: (nic, saved) => network.restoreRoutes(nicNamed(nic), saved),
  announce: async ({ nic, address }) => await network.announce(nicNamed(nic), address),
  async probe(probes, waitMs): Promise<Answer[]> {
    const nics = network.listNics();
    const indexOf = (name: string): number => nics.find((nic) => nic.name === name)?.index ?? 0;
    return await network.probe(probes.map((probe) => ({ ...probe, index: indexOf(probe.nic) })), waitMs);
  },
  name: () => Deno.hostname(),
  setName: network.setHostName,
};
