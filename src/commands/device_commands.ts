import { z } from "zod";
import { blockDeviceSchema, listBlockDevices } from "../capture/block_devices.ts";
import { columns, showBytes } from "../text/layout.ts";
import type { Family } from "./command.ts";
import { route } from "./route.ts";

const listDevices = route({
  method: "GET",
  path: "/v1/devices",
  summary: "List block devices",
  access: "monitor",
  request: z.object({ fit: z.enum(["source", "target"]).optional().describe("Only those fit for this") }),
  response: z.array(blockDeviceSchema),
  handle: async ({ queue }, { fit }) =>
    (await listBlockDevices(queue.protections())).filter((device) =>
      !fit || (fit === "source" ? device.okSource : device.okTarget)
    ),
});

/** DEVICE LIST. */
export const DEVICE_COMMANDS: Family = {
  title: "Session",
  commands: [{
    syntax: "DEVICE LIST ALL|OKSOURCE|OKTARGET [ON <machine>]",
    help: "Lists block devices: all, those fit to replicate, or those fit to receive. " +
      "A device that is mounted or holds other devices is fit for neither, unless it is protected.",
    on: "machine",
    route: listDevices,
    async run({ args, call, print }): Promise<void> {
      const fit = args.has("OKSOURCE") ? "source" : args.has("OKTARGET") ? "target" : undefined;
      const rows = (await call(listDevices, { fit })).map((
        { path, type, bytes, use },
      ) => [path, type, showBytes(bytes), use || "free"]);
      print(
        ...rows.length > 0
          ? columns([["DEVICE", "TYPE", "SIZE", "USE"], ...rows])
          : ["There are no such devices"],
      );
    },
  }],
};
