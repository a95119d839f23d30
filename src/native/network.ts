import { Buffer } from "node:buffer";
import { SmError } from "../errors/sm_error.ts";
import { describeErrno, Errno } from "./errno.ts";
import { bind } from "./library.ts";

const native = bind({
  sm_net_list: { parameters: ["buffer", "u32"], result: "i32" },
  sm_net_address_put: { parameters: ["i32", "buffer", "i32", "u32", "bool"], result: "i32" },
  sm_net_address_remove: { parameters: ["i32", "buffer", "i32"], result: "i32" },
  sm_net_routes_save: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  sm_net_routes_restore: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  sm_net_announce: { parameters: ["i32", "buffer"], result: "i32", nonblocking: true },
  sm_net_probe: { parameters: ["buffer", "i32", "i32"], result: "i32", nonblocking: true },
  sm_net_set_host_name: { parameters: ["buffer"], result: "i32" },
});

const EINTR = 4;
const ENOBUFS = 105;
const DUMP_TRIES_MAX = 12;
/** The layout of `struct probe` in native/net/probe.c. */
const PROBE = { bytes: 64, addressBytes: 47, index: 48, port: 52, answered: 54, mac: 56 };

/** An address with the length of its subnet's prefix. */
export interface Subnet {
  address: string;
  prefix: number;
}

/** A network interface. */
export interface Nic {
  index: number;
  name: string;
  mac: string | null;
  /** It is up and has a carrier. */
  running: boolean;
  loopback: boolean;
  /** `permanent` is false for one with a lifetime. `duplicate`: the kernel found it in use, and shuns it. */
  addresses: (Subnet & { permanent: boolean; duplicate: boolean })[];
}

/** Whether an address answered, and from which MAC if it answered ARP or neighbour discovery. */
export interface Answer {
  answered: boolean;
  mac: string | null;
}

const cString = (text: string): Uint8Array<ArrayBuffer> => new TextEncoder().encode(`${text}\0`);

function check(result: number, action: string): number {
  if (result >= 0) return result;
  if (result === -Errno.EPERM) throw new SmError("needsRoot", `Cannot ${action}: run sm serve as root`);
  throw new SmError("io", `Cannot ${action}: ${describeErrno(result)}`);
}

function dump(read: (buffer: Uint8Array<ArrayBuffer>) => number, action: string): Buffer {
  let buffer = new Uint8Array(16384);
  for (let tries = 1;; tries++) {
    const result = read(buffer);
    if ((result !== -ENOBUFS && result !== -EINTR) || tries === DUMP_TRIES_MAX) {
      return Buffer.from(buffer.buffer, 0, check(result, action));
    }
    if (result === -ENOBUFS) buffer = new Uint8Array(buffer.length * 2);
  }
}

/** This machine's interfaces, in the kernel's order. */
export function listNics(): Nic[] {
  const nics = new Map<string, Nic>();
  const text = dump((buffer) => native().sm_net_list(buffer, buffer.length), "list the network interfaces");
  for (const line of text.toString().split("\n")) {
    const [kind, index, name, detail, ...flags] = line.split(" ");
    const [first, second] = flags.map((flag) => flag === "1");
    if (kind === "link") {
      const mac = detail === "-" ? null : detail;
      nics.set(index, { index: Number(index), name, mac, running: first, loopback: second, addresses: [] });
    } else if (kind === "address") {
      const entry = { address: name, prefix: Number(detail), permanent: first, duplicate: second };
      nics.get(index)?.addresses.push(entry);
    }
  }
  return [...nics.values()].sort((a, b) => a.index - b.index);
}

/**
 * Adds or renews an address, which the kernel removes after `lifetimeS` (0: never). `sharesRoute` says that
 * another address of the interface is in the same subnet.
 */
export function putAddress(nic: Nic, subnet: Subnet, lifetimeS: number, sharesRoute: boolean): void {
  const { address, prefix } = subnet;
  const result = native().sm_net_address_put(nic.index, cString(address), prefix, lifetimeS, sharesRoute);
  check(result, `add ${address} to ${nic.name}`);
}

/** Removes an address, and keeps the others of its subnet. */
export function removeAddress(nic: Nic, { address, prefix }: Subnet): void {
  const result = native().sm_net_address_remove(nic.index, cString(address), prefix);
  check(result, `remove ${address} from ${nic.name}`);
}

/** The IPv4 routes through an interface, in a form that only {@link restoreRoutes} reads. */
export function saveRoutes(nic: Nic): string {
  const read = (buffer: Uint8Array<ArrayBuffer>): number =>
    native().sm_net_routes_save(nic.index, buffer, buffer.length);
  return dump(read, `read the routes of ${nic.name}`).toString("base64");
}

/** Adds those of the saved routes that are missing. */
export function restoreRoutes(nic: Nic, saved: string): void {
  const bytes = new Uint8Array(Buffer.from(saved, "base64"));
  check(native().sm_net_routes_restore(nic.index, bytes, bytes.length), `restore a route of ${nic.name}`);
}

/** Sends gratuitous ARP or an unsolicited neighbour advertisement, once. */
export async function announce(nic: Nic, address: string): Promise<void> {
  check(await native().sm_net_announce(nic.index, cString(address)), `announce ${address} on ${nic.name}`);
}

/**
 * Probes up to 64 addresses at once: by ping, on the link of interface `index`, and by TCP to `port`.
 * Port 0 asks on the link alone, and so finds another owner of one of this machine's own addresses.
 */
export async function probe(
  probes: { address: string; index: number; port: number }[],
  waitMs: number,
): Promise<Answer[]> {
  const bytes = new Uint8Array(probes.length * PROBE.bytes);
  const slots = probes.map(({ address, index, port }, place) => {
    const slot = Buffer.from(bytes.buffer, place * PROBE.bytes, PROBE.bytes);
    slot.write(address, 0, PROBE.addressBytes);
    slot.writeInt32LE(index, PROBE.index);
    slot.writeUInt16LE(port, PROBE.port);
    return slot;
  });
  check(await native().sm_net_probe(bytes, probes.length, waitMs), "probe addresses");
  return slots.map((slot) => {
    const mac = slot.toString("hex", PROBE.mac, PROBE.mac + 6);
    return {
      answered: slot[PROBE.answered] !== 0,
      mac: /^0+$/.test(mac) ? null : mac.replace(/..(?!$)/g, "$&:"),
    };
  });
}

/** Sets the kernel's host name, until the next boot. */
export function setHostName(name: string): void {
  check(native().sm_net_set_host_name(cString(name)), `set the host name to ${name}`);
}
