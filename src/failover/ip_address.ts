import { BlockList, isIP, isIPv6, SocketAddress } from "node:net";
import { SmError } from "../errors/sm_error.ts";
import type { Subnet } from "../native/network.ts";

const familyOf = (address: string): "ipv4" | "ipv6" => isIPv6(address) ? "ipv6" : "ipv4";

/** An IP address as the kernel prints it, or null if the text is not one. Brackets are allowed. */
export function canonicalAddress(text: string): string | null {
  const bare = text.replace(/^\[(.*)\]$/, "$1");
  if (isIP(bare) === 0 || bare.includes("%")) return null;
  return new SocketAddress({ address: bare, family: familyOf(bare) }).address.replace(/^::ffff:(?=.*\.)/, "");
}

/** Whether an address lies in a subnet. */
export function inSubnet(address: string, subnet: Subnet): boolean {
  const family = familyOf(address);
  if (family !== familyOf(subnet.address)) return false;
  const list = new BlockList();
  list.addSubnet(subnet.address, subnet.prefix, family);
  return list.check(address, family);
}

/** The prefix length of a subnet that holds this address alone. */
export function hostPrefix(address: string): number {
  return isIPv6(address) ? 128 : 32;
}

/** Whether an address means the same machine to everyone: it is neither loopback nor IPv6 link-local. */
export function isGlobal(address: string): boolean {
  return !/^(127\.|::1$|fe[89ab].:)/.test(address);
}

/** The canonical form of an address that a monitor can watch. Throws `badParameter` for anything else. */
export function parseMonitoredAddress(text: string): string {
  const address = canonicalAddress(text);
  if (address === null || /^(0\.|2(2[4-9]|[3-5]\d)\.|::$|ff..:|fe[89ab].:)/.test(address)) {
    throw new SmError(
      "badParameter",
      `${JSON.stringify(text)} is not an address that can move: give one of the source's IPv4 or IPv6 ` +
        "addresses, with no prefix length, and not a multicast or link-local one",
    );
  }
  return address;
}
