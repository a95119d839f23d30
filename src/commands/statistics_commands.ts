import { writeFile } from "node:fs/promises";
import { z } from "zod";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { csvLine } from "../stats/csv.ts";
import { sampleSchema } from "../stats/sample.ts";
import { type LogStatus, logStatusSchema } from "../stats/stats_log.ts";
import { columns } from "../text/layout.ts";
import type { Family } from "./command.ts";
import { between, SECONDS_MAX } from "./ranges.ts";
import { route } from "./route.ts";

/** What `sm stat` reads. */
export const getStatistics = route({
  method: "GET",
  path: "/v1/statistics",
  summary: "Read the server's counters",
  access: "monitor",
  response: sampleSchema,
  handle: ({ statistics }) => statistics.sample(),
});

const testConnections = route({
  method: "GET",
  path: "/v1/statistics/connections",
  summary: "Tell that the server runs, and what it is connected to",
  access: "monitor",
  response: sampleSchema.pick({ connections: true }),
  handle: getStatistics.handle,
});

const logStatus = route({
  method: "GET",
  path: "/v1/statistics/log",
  summary: "Tell whether and how statistics are logged",
  access: "monitor",
  response: logStatusSchema,
  handle: ({ statistics }) => statistics.log.status(),
});

const startLog = route({
  method: "PUT",
  path: logStatus.path,
  summary: "Start logging statistics",
  access: "full",
  request: z.object({
    file: z.string().min(1).max(4096).optional().describe("Relative to LogDir; by default StatsFileName"),
    everySeconds: between(1, SECONDS_MAX, "seconds").optional().describe("By default StatsWriteInterval"),
    maxKilobytes: between(1, 2 ** 30, "KB").optional(),
  }),
  response: logStatusSchema,
  async handle({ statistics }, request) {
    await statistics.log.start(request);
    return statistics.log.status();
  },
});

const stopLog = route({
  method: "DELETE",
  path: logStatus.path,
  summary: "Stop logging statistics",
  access: "full",
  handle: ({ statistics }) => statistics.log.stop(),
});

function describeLog({ running, file, everySeconds, maxKilobytes }: LogStatus): string[] {
  if (!running) return ["Statistics log: stopped"];
  return [
    "Statistics log: running",
    `File: ${file}`,
    `Every: ${everySeconds} s`,
    `Size limit: ${maxKilobytes} KB`,
  ];
}

/** STATSLOG and TESTCONNECTIONS. */
export const STATISTICS_COMMANDS: Family = {
  title: "E-mail and statistics",
  notes: ["`sm stat` reads the statistics log. See [Statistics](statistics.md)."],
  routes: [getStatistics],
  commands: [{
    syntax: "STATSLOG START [machine] [TO <file>] [EVERY <n> <unit>] [MAXSIZE <KB>]†",
    help: "Makes a server write its counters to a file in its LogDir, now and at intervals, also after a " +
      "restart. The defaults are StatsFileName, StatsWriteInterval and 10240 KB. A full file loses its oldest samples.",
    on: "machine",
    route: startLog,
    async run({ args, call, print }): Promise<void> {
      const status = await call(startLog, {
        file: args.optionalText("file"),
        everySeconds: args.after("EVERY")?.seconds(),
        maxKilobytes: args.optionalInteger("KB"),
      });
      print(...describeLog(status));
    },
  }, {
    syntax: "STATSLOG STATUS [machine]",
    help: "Shows whether and how a server logs statistics.",
    on: "machine",
    route: logStatus,
    run: async ({ call, print }) => print(...describeLog(await call(logStatus, {}))),
  }, {
    syntax: "STATSLOG STOP [machine]",
    help: "Writes a last sample and stops the statistics log.",
    on: "machine",
    route: stopLog,
    run: ({ call }) => call(stopLog, {}),
  }, {
    syntax: "TESTCONNECTIONS <machine> [<file> [OVERWRITE]]",
    help: "Fails unless the server is running. It appends each connection's set, target address and ID, as " +
      "CSV, to `<file>.dts` on the client's machine; the default is `testcon.dts`.",
    on: "machine",
    route: testConnections,
    async run({ args, call, print, remote }): Promise<void> {
      const rows = (await call(testConnections, {})).connections.map((
        { repset, target, id },
      ) => [repset, target, id]);
      const file = `${(args.optionalText("file") ?? "testcon").replace(/\.dts$/, "")}.dts`;
      await writeFile(file, rows.map(csvLine).join(""), { flag: args.has("OVERWRITE") ? "w" : "a" })
        .catch((error) => {
          throw new SmError("io", `Cannot write "${file}": ${messageOf(error)}. Name another file`);
        });
      print(`${remote().name} is running; connections: ${rows.length}`, ...columns(rows));
    },
  }],
};
