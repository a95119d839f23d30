import { SmError } from "../errors/sm_error.ts";
import { columns } from "../text/layout.ts";
import type { CommandContext, Family } from "./command.ts";
import { getConnection } from "./connection_routes.ts";
import * as routes from "./repset_routes.ts";
import { type TargetAccess, ticketFor } from "./target_trust.ts";

const STATES = { saved: "saved", edited: "saved, with unsaved edits", new: "not saved" };

/** The set that a command names, else the current one. A missing source is the first thing to report. */
function chosen({ args, session }: CommandContext): string {
  session.sourceOr();
  return session.repsetOr(args.optionalText("repset"));
}

/** The sets that SAVE and RESYNC act on. Drafts that others have in hand are left alone where that is known. */
async function inHand(
  { call, session }: CommandContext,
): Promise<{ name: string; state: string; connections: number[] }[]> {
  const all = await call(routes.listRepsets, {});
  const own = all.filter(({ name }) => name === session.repset || session.edited.has(name));
  return own.length > 0 ? own : all.filter(({ state }) => state !== "saved");
}

/** A ticket for a connection's target, if this client has full access there. The source says if it lacks one. */
async function accessFor(
  { session, call }: CommandContext,
  id: number,
): Promise<(TargetAccess & { target: string })[]> {
  const { target, kind } = await call(getConnection, { id });
  if (kind !== "replica") return [];
  for (const machine of new Set([...(await session.machines()).known(), target])) {
    try {
      if (await session.targetAddress(machine) === target) {
        return [{ target, ...await ticketFor(session, machine) }];
      }
    } catch (error) {
      if (
        !(error instanceof SmError) || !["notLoggedIn", "accessDenied", "unreachable"].includes(error.kind)
      ) throw error;
    }
  }
  return [];
}

async function save(context: CommandContext): Promise<void> {
  const drafts = (await inHand(context)).filter(({ state }) => state !== "saved");
  for (const { name, connections } of drafts) {
    const targets = (await Promise.all(connections.map((id) => accessFor(context, id)))).flat();
    await context.call(routes.saveRepset, { name, targets });
    context.session.edited.delete(name);
    context.print(`Saved the replication set ${name}`);
  }
  if (drafts.length === 0) context.print("There are no edits to save");
}

/** The REPSET commands. */
export const REPSET_COMMANDS: Family = {
  title: "Replication sets",
  notes: [
    "Precedence†: the rule with the deepest folder wins, then a literal name over a wildcard, then exclude. " +
    "Pseudo file systems and the server's own state are never replicated.",
  ],
  routes: [routes.putRepset],
  commands: [{
    syntax: "REPSET CREATE <name>",
    help: "Starts a new replication set as a draft, and makes it current. It replaces a draft of that name " +
      "that was never saved.",
    on: "source",
    route: routes.createRepset,
    async run({ args, call, session }) {
      session.repset = (await call(routes.createRepset, { name: args.text("name") })).name;
      session.edited.add(session.repset);
    },
  }, {
    syntax: "REPSET USE <name>",
    help: "Makes a replication set current.",
    on: "source",
    route: routes.getRepset,
    async run({ args, call, session }) {
      session.repset = (await call(routes.getRepset, { name: args.text("name") })).name;
    },
  }, {
    syntax: "REPSET RULE ADD <path> [INCLUDE|EXCLUDE] [, RECURSIVE|NONRECURSIVE] [TO <repset>]",
    help:
      "Adds a rule to a set's draft; the default is include, recursive. The path is an absolute folder, " +
      "file, block device or wildcard (`*`, `?`), and need not exist yet. A recursive wildcard applies at every " +
      "depth. The rule replaces any other for the same path.",
    on: "source",
    route: routes.addRule,
    async run(context) {
      const { args, call, session } = context;
      const { name } = await call(routes.addRule, {
        name: chosen(context),
        path: args.text("path"),
        include: !args.has("EXCLUDE"),
        recursive: !args.has("NONRECURSIVE"),
      });
      session.edited.add(name);
    },
  }, {
    syntax: "REPSET RULE REMOVE <path> [FROM <repset>]†",
    help: "Removes the rule for a path from a set's draft.",
    on: "source",
    route: routes.removeRule,
    async run(context) {
      const name = chosen(context);
      await context.call(routes.removeRule, { name, path: context.args.text("path") });
      context.session.edited.add(name);
    },
  }, {
    syntax: "REPSET SAVE",
    help: "Saves the drafts of the current set and of all others that this client has edited; with none of " +
      "those, every draft on the source†. Saving a connected set takes effect at once and mirrors what was " +
      "added. If that reaches new folders on a target, it needs a login there too.",
    on: "source",
    route: routes.saveRepset,
    run: save,
  }, {
    syntax: "REPSET RESYNC†",
    help: "Drops the drafts that REPSET SAVE would save. A set that was never saved goes altogether.",
    on: "source",
    route: routes.dropDraft,
    async run(context) {
      for (const { name, state } of await inHand(context)) {
        await context.call(routes.dropDraft, { name });
        context.session.edited.delete(name);
        if (state === "new" && context.session.repset === name) context.session.repset = undefined;
      }
    },
  }, {
    syntax: "REPSET LIST",
    help: "Lists the source's replication sets.",
    on: "source",
    route: routes.listRepsets,
    async run({ call, print }) {
      const rows = (await call(routes.listRepsets, {}))
        .map((
          { name, state, rules, connections },
        ) => [name, rules.length, STATES[state], connections.join(", ")]);
      print(
        ...rows.length > 0
          ? columns([["Set", "Rules", "State", "Connections"], ...rows])
          : ["No replication sets"],
      );
    },
  }, {
    syntax: "REPSET DISPLAY [repset]",
    help: "Shows a set's rules, with any unsaved edits.",
    on: "source",
    route: routes.listRules,
    async run(context) {
      const name = chosen(context);
      const { state, rules } = await context.call(routes.listRules, { name });
      context.print(
        `Replication set: ${name} (${STATES[state]})`,
        ...columns(rules.map(({ path, include, recursive }) => [
          `  ${path}`,
          include ? "include" : "exclude",
          recursive ? "recursive" : "nonrecursive",
        ])),
      );
    },
  }, {
    syntax: "REPSET CALCULATE [repset]",
    help: "Prints and logs how many files, folders and bytes a set holds, with any unsaved edits.",
    on: "source",
    route: routes.calculateRepset,
    async run(context) {
      const name = chosen(context);
      const { files, folders, bytes } = await context.call(routes.calculateRepset, { name });
      context.print(`Replication set: ${name}`, `Files: ${files}`, `Folders: ${folders}`, `Bytes: ${bytes}`);
    },
  }, {
    syntax: "REPSET DELETE <repset>",
    help: "Deletes a set that is not connected. No data is touched.",
    on: "source",
    route: routes.deleteRepset,
    async run({ args, call, session }) {
      const name = args.text("repset");
      await call(routes.deleteRepset, { name });
      if (session.repset === name) session.repset = undefined;
    },
  }],
};
