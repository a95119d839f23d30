import { SmError } from "../errors/sm_error.ts";
import type { PathMap } from "../rules/rule.ts";
import { columns } from "../text/layout.ts";
import type { Arguments } from "./arguments.ts";
import type { CommandContext, Family } from "./command.ts";
import * as routes from "./connection_routes.ts";
import { monitorConnected } from "./monitor_choice.ts";
import { getRepset } from "./repset_routes.ts";
import { grantReplica, ticketFor } from "./target_trust.ts";

const MAP = "MAP (EXACT | BASE <path> | <source_path> TO <target_path> [, …])";

const OPTIONS = "[MIRROR|NOMIRROR] [, REPLICATE|NOREPLICATE] [, MONITOR|NOMONITOR] [, ORPHANS|NOORPHANS] " +
  "[, COMPRESSION <level>] [CLEARRESTOREREQUIRED†] [FORCE+]";

/**
 * Calls for the `<id|*>` argument: the one connection, or each of them. With `*`, a connection that is in no state
 * for it is passed over, and no failure keeps the others from their turn.
 */
export async function forEachId(
  { args, call, warn }: CommandContext,
  act: (id: number) => Promise<unknown>,
): Promise<void> {
  if (args.text("id") !== "*") return void await act(args.integer("id"));
  const failures = [];
  for (const { id } of await call(routes.listConnections, {})) {
    try {
      await act(id);
    } catch (error) {
      if (error instanceof SmError && error.kind === "conflict") {
        warn(`Passed over connection ${id}: ${error.message}`);
      } else failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}

function mapOf(args: Arguments): PathMap {
  if (args.has("BASE")) return { kind: "base", path: args.text("path") };
  const targets = args.texts("target_path");
  const pairs = args.texts("source_path").map((source, i) => ({ source, target: targets[i] }));
  return pairs.length > 0 ? { kind: "paths", pairs } : { kind: "exact" };
}

async function connect(context: CommandContext): Promise<number> {
  const { args, session, call, print, warn } = context;
  const { name, state } = await call(getRepset, { name: args.text("repset") });
  if (state === "edited") {
    warn(`The set "${name}" has unsaved edits, which take effect only with REPSET SAVE`);
  }
  const typed = args.optionalText("target") ?? "TDU";
  const target = await session.targetAddress(typed);
  const { id, warnings, statisticsFile } = await call(routes.connect, {
    repset: name,
    target,
    // The source refuses a set that was never saved, which is the first thing to put right.
    ...target === "TDU" || state === "new" ? {} : await ticketFor(session, typed),
    map: mapOf(args),
    statisticsFile: args.optionalText("file"),
    mirror: args.flag("MIRROR"),
    replicate: args.flag("REPLICATE"),
    orphans: args.flag("ORPHANS"),
    compression: args.optionalInteger("level"),
    clearRestoreRequired: args.has("CLEARRESTOREREQUIRED"),
    force: args.has("FORCE"),
  });
  print(`Connection ID: ${id}`);
  if (statisticsFile) print(`Statistics file: ${statisticsFile}`);
  for (const warning of warnings) warn(`Warning: ${warning}`);
  if (args.flag("MONITOR")) {
    if (target === "TDU") warn("Warning: the TDU cannot take over, so no monitor is started");
    else await monitorConnected(context, typed);
  }
  return id;
}

/** Making, ending and finding connections. */
export const CONNECTION_COMMANDS: Family = {
  title: "Connections",
  notes: [
    "An orphan is a file in the mapped target folder that the source set lacks and this connection never sent. " +
    "ORPHANS deletes or moves them, as the settings say, and leaves excluded names alone. A delete that was " +
    "missed during downtime is still a delete, whatever the flag.",
    "After a failover the target is marked restore required: CONNECT and MIRROR START are refused until a restore, " +
    "or CLEARRESTOREREQUIRED.",
  ],
  routes: [grantReplica, routes.listReplicas],
  commands: [{
    syntax: [
      `CONNECT <repset> TO <target> ${MAP} ${OPTIONS}`,
      `CONNECT <repset> TO TDU [<file>] [${MAP}] ${OPTIONS}`,
    ],
    help: "Connects a saved set to a target, and returns the connection's ID, which lasts across restarts. " +
      "It needs full access on both machines. EXACT keeps paths, BASE puts the whole source path under `<path>`, " +
      "and each pair moves one folder. The defaults are MIRROR, REPLICATE, NOMONITOR, NOORPHANS and no " +
      "compression. MONITOR also starts a failover monitor. FORCE says that a mass delete of orphans is meant, or sending what a failed restore left. " +
      "The TDU is a simulated target: it does the source's work, sends nothing, and writes statistics " +
      "(by default to `statistic.sts`) from which to size a link.",
    on: "source",
    route: routes.connect,
    run: connect,
  }, {
    syntax: "DISCONNECT <id|*>",
    help: "Ends a connection, or all of them. The replica stays as it is.",
    on: "source",
    route: routes.disconnect,
    run: (context) => forEachId(context, (id) => context.call(routes.disconnect, { id })),
  }, {
    syntax: "CONID <repset> TO <target>†",
    help: "Prints and returns the ID of a set's connection to a target.",
    on: "source",
    route: routes.findConnection,
    async run({ args, session, call, print }) {
      const target = await session.targetAddress(args.text("target"));
      const { id } = await call(routes.findConnection, { name: args.text("repset"), target });
      print(`Connection ID: ${id}`);
      return id;
    },
  }, {
    syntax: "CONID LIST [source]†",
    help: "Lists a source's connections.",
    on: "client",
    route: routes.listConnections,
    async run({ args, session, print }) {
      const connections = await session.remote(session.sourceOr(args.optionalText("source"))).call(
        routes.listConnections,
        {},
      );
      const rows = connections.map(({ id, repset, target, state }) => [id, repset, target, state]);
      print(...rows.length > 0 ? columns([["ID", "Set", "Target", "State"], ...rows]) : ["No connections"]);
    },
  }],
};
