import { z } from "zod";
import { SmError } from "../errors/sm_error.ts";
import type { Family } from "./command.ts";
import { connectionRequest } from "./connection_routes.ts";
import { waitWithProgress } from "./control_commands.ts";
import { control, waitRoute } from "./control_routes.ts";
import { parseMoment } from "./moment.ts";
import { route } from "./route.ts";

const YEAR_SECONDS = 366 * 86_400;

/** VERIFY. */
export const startVerify = route({
  ...control(
    ["POST", "verify"],
    "Compare a set with its replica, now or on a schedule",
    connectionRequest.extend({
      sync: z.boolean().default(false).describe("Repair what differs"),
      newer: z.boolean().default(false).describe("Repair only files that are newer on the source"),
      checksum: z.boolean().default(true).describe("Compare content too"),
      orphans: z.boolean().default(false).describe("Count orphans as differences, and with sync remove them"),
      force: z.boolean().default(false).describe("A mass delete of orphans is meant"),
      everySeconds: z.number().int().min(0, "use 0 (no schedule) or more").max(
        YEAR_SECONDS,
        "use at most 366 days",
      ).optional()
        .describe("Repeat at this interval; 0 ends the schedule"),
      startTime: z.string().max(64).optional().describe(
        "A date with an optional hh:mm in the server's zone, or ISO 8601",
      ),
    }),
    (connection, { id: _, everySeconds, startTime, ...options }) => {
      if (connection.target === "TDU") {
        throw new SmError("conflict", "The TDU keeps no replica, so there is nothing to verify");
      }
      return connection.startVerify({ ...options, sync: options.sync || options.newer }, {
        everyMs: everySeconds && everySeconds * 1000,
        startAtMs: startTime === undefined ? undefined : parseMoment(startTime).first,
      });
    },
  ),
  status: 202,
});

/** WAITONVERIFY. */
export const waitOnVerify = waitRoute("verify", "the verify to end", (it, signal) => it.waitOnVerify(signal));

/** Comparing a replica with its source. */
export const VERIFY_COMMANDS: Family = {
  title: "Connections",
  commands: [{
    syntax:
      "VERIFY <id> [SYNC [, NEWER] | NOSYNC] [CHECKSUM|NOCHECKSUM] [ORPHANS|NOORPHANS] [EVERY <n> <unit>] " +
      "[STARTTIME = <date> [time]]† [FORCE+]",
    help:
      "Compares a set with its replica, and logs each file that differs to `<repset> DTVerify.log` on the source. " +
      "The defaults are NOSYNC, CHECKSUM and NOORPHANS. SYNC repairs what differs; with NEWER, only what is newer on " +
      "the source. ORPHANS counts orphans as differences, and SYNC then removes them (a mass delete needs FORCE). " +
      "EVERY and STARTTIME set the connection's one schedule, which starts at once without STARTTIME. EVERY 0 ends it.",
    on: "source",
    route: startVerify,
    async run({ args, call, print }) {
      const { verify } = await call(startVerify, {
        id: args.integer("id"),
        sync: args.flag("SYNC"),
        newer: args.has("NEWER"),
        checksum: args.flag("CHECKSUM"),
        orphans: args.flag("ORPHANS"),
        force: args.has("FORCE"),
        everySeconds: args.after("EVERY")?.seconds(),
        startTime: args.has("date")
          ? `${args.date()} ${args.has("time") ? args.time() : "00:00"}`
          : undefined,
      });
      if (args.has("EVERY") || args.has("STARTTIME")) {
        print(`Next scheduled verify: ${verify.nextAt ?? "none"}`);
      }
    },
  }, {
    syntax: "WAITONVERIFY <id>+ [TIMEOUT <seconds>]+",
    help:
      "Waits until a connection's verify has ended, and returns the number of files that differed. It fails if the verify does.",
    on: "source",
    route: waitOnVerify,
    async run(context) {
      const { verify } = await waitWithProgress(context, waitOnVerify, (status) => status.verify.progress);
      context.print(`Files that differed: ${verify.lastDifferences}`);
      return verify.lastDifferences ?? 0;
    },
  }],
};
