import { columns } from "../text/layout.ts";
import type { Family } from "./command.ts";
import * as routes from "./failover_routes.ts";
import { chosenMonitor } from "./monitor_choice.ts";

/** The commands that move a source's identity, and those by which a source sees its monitors. */
export const FAILOVER_COMMANDS: Family = {
  title: "Failover",
  routes: [routes.checkIn],
  commands: [{
    syntax: "NICLIST [target]",
    help: "Numbers the target's network interfaces, with their names and addresses.",
    on: "target",
    route: routes.listNics,
    async run({ call, print }) {
      const rows = (await call(routes.listNics, {})).map(({ number, name, running, addresses }) => [
        number,
        name,
        running ? "up" : "down",
        addresses.map(({ address, prefix }) => `${address}/${prefix}`).join(", "),
      ]);
      print(...columns([["NIC", "Name", "Link", "Addresses"], ...rows]));
    },
  }, {
    syntax: "FAILOVER [monitor] [ON <target>] [FORCE+]",
    help: "Has the target take over from a source. It applies what it has received, refuses further writes " +
      "from the source, runs the scripts and adds the addresses; the data is then restore required. Without " +
      "FORCE it refuses if the source still answers, a replica is not consistent or the witness objects.",
    on: "target",
    route: routes.failover,
    async run(context) {
      const request = { ...await chosenMonitor(context), force: context.args.has("FORCE") };
      const { name, changed, warnings } = await context.call(routes.failover, request);
      warnings.forEach((line) => context.warn(line));
      context.print(changed ? `${name} is failed over` : `${name} is already failed over`);
    },
  }, {
    syntax: "FAILBACK [monitor] [ON <target>] [REMONITOR|NOREMONITOR]",
    help: "Gives a source its addresses, name and shares back. It moves no data: RESTORE does, before or " +
      "after it. With REMONITOR, the default†, the source is watched again once it answers.",
    on: "target",
    route: routes.failback,
    async run(context) {
      const request = { ...await chosenMonitor(context), remonitor: context.args.flag("REMONITOR") };
      const { name, changed, warnings } = await context.call(routes.failback, request);
      warnings.forEach((line) => context.warn(line));
      context.print(changed ? `${name} is failed back` : `${name} is not failed over`);
    },
  }, {
    syntax: "MONITOR WATCHERS+",
    help:
      "Lists the monitors that watch the current source, as it knows them. After a failover it says how " +
      "to return.",
    on: "source",
    route: routes.listWatchers,
    async run({ call, print }) {
      const watchers = await call(routes.listWatchers, {});
      const rows = watchers.map(({ target, monitor, inContact, failedOver, givenUp }) => [
        target,
        monitor,
        inContact ? "yes" : "no",
        failedOver ? "yes" : "no",
        givenUp.join(", "),
      ]);
      const heading = ["Target", "Monitor", "In contact", "Failed over", "Given up"];
      print(...rows.length > 0 ? columns([heading, ...rows]) : ["No monitor watches this source"]);
      print(...watchers.flatMap(({ problem }) => problem ?? []));
    },
  }, {
    syntax: "MONITOR FORGET+ <target>",
    help:
      "Tells the current source that a target is gone for good. The source takes back the addresses that " +
      "it had given up to it, or had leased for it.",
    on: "source",
    route: routes.forgetWatcher,
    async run({ args, call, session }) {
      await call(routes.forgetWatcher, { target: await session.targetAddress(args.text("target")) });
    },
  }],
};
