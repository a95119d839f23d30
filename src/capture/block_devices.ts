import { z } from "zod";
import { messageOf, SmError } from "../errors/sm_error.ts";
import type { Protection } from "../queue/change_queue.ts";

/** A block device, and what it is fit for. */
export const blockDeviceSchema = z.object({
  path: z.string(),
  type: z.string().describe("Such as disk, part, lvm or loop"),
  bytes: z.number(),
  use: z.string().describe("What holds it now; empty when it is free"),
  okSource: z.boolean().describe("Fit to replicate: free, or under ordered capture"),
  okTarget: z.boolean().describe("Fit to receive: free and writable. What it holds would be overwritten"),
});

/** A block device, and what it is fit for. */
export type BlockDevice = z.infer<typeof blockDeviceSchema>;

/** A device as lsblk describes it. */
interface Listed {
  name: string;
  kname: string;
  type: string;
  size: number;
  ro: boolean;
  mountpoint: string | null;
  children?: Listed[];
}

function useOf({ mountpoint, children = [] }: Listed): string {
  if (mountpoint) return mountpoint === "[SWAP]" ? "swap" : `mounted on ${mountpoint}`;
  const holder = children.find((child) => child.type !== "part" || useOf(child));
  return holder ? `holds ${holder.name}` : "";
}

function describe(device: Listed, protections: Protection[], inherited: string): BlockDevice[] {
  const protection = protections.find(({ path }) => path === device.kname);
  const provider = protections.find(({ loopPath }) => loopPath === device.kname);
  const whole = protection
    ? `protected; use ${protection.loopPath}`
    : provider
    ? `stands for ${provider.path}`
    : inherited;
  const use = whole || useOf(device);
  const { name: path, type, size: bytes } = device;
  return [
    { path, type, bytes, use, okSource: !use || protection !== undefined, okTarget: !use && !device.ro },
    ...(device.children ?? []).flatMap((child) => describe(child, protections, whole && `part of ${path}`)),
  ];
}

/** This machine's block devices that have a size. */
export async function listBlockDevices(protections: Protection[]): Promise<BlockDevice[]> {
  let listed: Listed[];
  try {
    const args = ["--json", "--bytes", "--paths", "--all", "--output", "NAME,KNAME,TYPE,SIZE,RO,MOUNTPOINT"];
    const { success, stdout, stderr } = await new Deno.Command("lsblk", { args }).output();
    const text = new TextDecoder().decode(success ? stdout : stderr).trim();
    if (!success) throw new Error(text);
    listed = text ? JSON.parse(text).blockdevices : [];
  } catch (cause) {
    throw new SmError(
      "io",
      `Cannot list block devices: ${messageOf(cause)}. It takes lsblk, from util-linux.`,
      { cause },
    );
  }
  // A device on several others, such as a RAID array, is listed under each.
  const devices = listed.flatMap((device) => describe(device, protections, "")).filter(({ bytes }) =>
    bytes > 0
  );
  return [...new Map(devices.map((device) => [device.path, device])).values()];
}
