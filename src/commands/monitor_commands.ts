import { SCRIPT_TYPES, type ScriptType } from "../failover/monitor/monitor.ts";
import type { CommandContext, Family } from "./command.ts";
import { chosenMonitor, monitorFor } from "./monitor_choice.ts";
import { OPTION_WORDS, showMonitor, showMonitors } from "./monitor_display.ts";
import * as routes from "./monitor_routes.ts";

const NO_DIRECTORY = "sm itself updates no directory: FOHOSTNAME, FBHOSTNAME and the account are only " +
  "handed to the monitor's scripts";
const SCRIPT_TYPE = `(${SCRIPT_TYPES.join("|").toUpperCase()})`;

function scriptType({ args }: CommandContext): ScriptType {
  return SCRIPT_TYPES.find((type) => args.has(type.toUpperCase()))!;
}

/** The commands that make and change monitors. */
export const MONITOR_COMMANDS: Family = {
  title: "Failover",
  notes: [
    "A monitor is named after its source and lives on the target, so these commands go to the current " +
    "target, or to the one that they name. A change takes effect at once, also in a running monitor.",
  ],
  routes: [routes.watchSource],
  commands: [{
    syntax: "MONITOR CREATE <source>†",
    help: "Makes a stopped monitor for a source, and makes it current. Its options and scripts start from " +
      "the target's settings.",
    on: "target",
    route: routes.createMonitor,
    async run(context) {
      const { args, call, session } = context;
      const request = await monitorFor(context, args.text("source"), session.targetOr());
      session.monitor = (await call(routes.createMonitor, request)).name;
    },
  }, {
    syntax: "MONITOR USE <monitor>†",
    help: "Makes a monitor current.",
    on: "target",
    route: routes.getMonitor,
    async run(context) {
      context.session.monitor = (await context.call(routes.getMonitor, await chosenMonitor(context))).name;
    },
  }, {
    syntax: "MONITOR DISPLAY [monitor]†",
    help: "Shows a monitor's state, addresses, options, scripts and witness.",
    on: "target",
    route: routes.getMonitor,
    async run(context) {
      context.print(...showMonitor(await context.call(routes.getMonitor, await chosenMonitor(context))));
    },
  }, {
    syntax: "MONITOR LIST",
    help: "Lists the current target's monitors.",
    on: "target",
    route: routes.listMonitors,
    run: async ({ call, print }) => print(...showMonitors(await call(routes.listMonitors, {}))),
  }, {
    syntax: "MONITOR GET <target>",
    help:
      "Shows a target's monitors and makes it the current target. If it has just one, that becomes current.",
    on: "target",
    route: routes.listMonitors,
    async run({ args, call, print, session }) {
      const monitors = await call(routes.listMonitors, {});
      session.target = args.text("target");
      session.monitor = monitors.length === 1 ? monitors[0].name : undefined;
      print(
        ...monitors.length > 0
          ? monitors.flatMap((each) => ["", ...showMonitor(each)]).slice(1)
          : showMonitors([]),
      );
    },
  }, {
    syntax: "MONITOR CLEAR†",
    help: "Forgets the current monitor in this client. Nothing changes on the target.",
    on: "client",
    run: ({ session }) => void (session.monitor = undefined),
  }, {
    syntax: "MONITOR DELETE <monitor>",
    help: "Deletes a monitor that is stopped and not failed over.",
    on: "target",
    route: routes.deleteMonitor,
    async run(context) {
      const { call, session } = context;
      const { name } = await call(routes.getMonitor, await chosenMonitor(context));
      await call(routes.deleteMonitor, { name });
      if (session.monitor === name) session.monitor = undefined;
    },
  }, {
    syntax: "MONITOR MOVE <ip> TO NIC <number|name+> (INTERVAL <s> TIMEOUT <s> | NOTEST) [monitor]",
    help:
      "Watches one of the source's addresses, and picks the interface of NICLIST that it moves to. It is " +
      "probed every INTERVAL seconds and has failed after TIMEOUT seconds† of silence. A NOTEST address is " +
      "not probed, and moves with any failover.",
    on: "target",
    route: routes.putAddress,
    async run(context) {
      const { args, call } = context;
      await call(routes.putAddress, {
        ...await chosenMonitor(context),
        address: args.text("ip"),
        nic: args.text("number|name"),
        test: !args.has("NOTEST"),
        intervalSeconds: args.after("INTERVAL")?.integer("s"),
        timeoutSeconds: args.after("TIMEOUT")?.integer("s"),
      });
    },
  }, {
    syntax: "MONITOR REMOVE <ip> [monitor]",
    help: "Takes an address out of a monitor.",
    on: "target",
    route: routes.removeAddress,
    async run(context) {
      await context.call(routes.removeAddress, {
        ...await chosenMonitor(context),
        address: context.args.text("ip"),
      });
    },
  }, {
    syntax: `MONITOR OPTION (${
      Object.values(OPTION_WORDS).map((pair) => pair.join("|")).join(" | ")
    }) [, …] [monitor]`,
    help: "Sets a monitor's options. TRIGGERONE fails over when any probed address has failed, TRIGGERALL " +
      "when all have. FAILONE moves the failed addresses, FAILALL all. INTERVENTION waits for FAILOVER. " +
      "FODELAY and FBDELAY wait for the pre-script. MOVENAME with REPLACE takes the source's host name; with " +
      "ADD the target keeps its own. MOVESHARES exports the source's NFS shares, or with USESHAREFILE those " +
      `of the share file. ${NO_DIRECTORY}.`,
    on: "target",
    route: routes.setOptions,
    async run(context) {
      const { args, call, warn } = context;
      const change = Object.fromEntries(
        Object.entries(OPTION_WORDS).map(([option, words]) => [option, args.flag(...words)]),
      );
      const { options, shareFile } = await call(routes.setOptions, {
        ...change,
        ...await chosenMonitor(context),
      });
      if (change.failoverHostName || change.failbackHostName) warn(NO_DIRECTORY);
      if (change.useShareFile) warn(`With MOVESHARES, the shares are read from ${shareFile} on the target`);
      if (change.moveName && !options.replace) {
        warn(
          "A Linux machine has one host name, so with ADD the target keeps its own. REPLACE takes the source's",
        );
      }
    },
  }, {
    syntax: `MONITOR SCRIPT ADD ${SCRIPT_TYPE} <path> [monitor]`,
    help: "Sets a program that the target runs before or after a failover or failback.",
    on: "target",
    route: routes.putScript,
    async run(context) {
      const request = {
        ...await chosenMonitor(context),
        type: scriptType(context),
        path: context.args.text("path"),
      };
      const { warning } = await context.call(routes.putScript, request);
      if (warning) context.warn(warning);
    },
  }, {
    syntax: `MONITOR SCRIPT REMOVE ${SCRIPT_TYPE} [monitor]`,
    help: "Removes one of a monitor's scripts.",
    on: "target",
    route: routes.removeScript,
    async run(context) {
      await context.call(routes.removeScript, { ...await chosenMonitor(context), type: scriptType(context) });
    },
  }, {
    syntax: "MONITOR ACCOUNT ADD <user> <password> [monitor]",
    help: `Stores a directory account, whose password no command shows. ${NO_DIRECTORY}.`,
    on: "target",
    route: routes.putAccount,
    async run(context) {
      const { args, call, warn } = context;
      await call(routes.putAccount, {
        ...await chosenMonitor(context),
        user: args.text("user"),
        password: args.text("password"),
      });
      warn(NO_DIRECTORY);
    },
  }, {
    syntax: "MONITOR ACCOUNT REMOVE [monitor]",
    help: "Removes a monitor's directory account.",
    on: "target",
    route: routes.removeAccount,
    run: async (context) => void await context.call(routes.removeAccount, await chosenMonitor(context)),
  }, {
    syntax: "MONITOR ACCOUNT DISPLAY [monitor]†",
    help: "Shows the user of a monitor's directory account.",
    on: "target",
    route: routes.getAccount,
    async run(context) {
      context.print(
        `Account: ${(await context.call(routes.getAccount, await chosenMonitor(context))).user ?? "none"}`,
      );
    },
  }, {
    syntax: "MONITOR WITNESS+ ADD <endpoints> [LEASE <s>] [monitor]",
    help:
      "Lets an etcd cluster decide who has the addresses. `<endpoints>` is one URL, or several in quotes " +
      "with commas. While the monitor runs, the source holds its addresses only on a lease (5 to 600 seconds, " +
      "10 by default), so it loses them if it cannot reach the witness.",
    on: "target",
    route: routes.putWitness,
    async run(context) {
      const { args, call } = context;
      const endpoints = args.text("endpoints").split(/[,\s]+/).filter(Boolean);
      await call(routes.putWitness, {
        ...await chosenMonitor(context),
        endpoints,
        leaseSeconds: args.optionalInteger("s"),
      });
    },
  }, {
    syntax: "MONITOR WITNESS+ REMOVE [monitor]",
    help: "Does without a witness. The source holds its addresses for good again.",
    on: "target",
    route: routes.removeWitness,
    run: async (context) => void await context.call(routes.removeWitness, await chosenMonitor(context)),
  }, {
    syntax: "MONITOR START [monitor] [ON <target>]",
    help: "Starts probing. The monitor also runs after the target has restarted.",
    on: "target",
    route: routes.startMonitor,
    async run(context) {
      const { name, repsets } = await context.call(routes.startMonitor, await chosenMonitor(context));
      if (repsets.length === 0) {
        context.warn(`The target holds no replica of ${name} yet. Use CONNECT on the source`);
      }
    },
  }, {
    syntax: "MONITOR STOP [monitor] [ON <target>]",
    help: "Stops probing, and frees the source from the witness. What has been failed over stays so.",
    on: "target",
    route: routes.stopMonitor,
    run: async (context) => void await context.call(routes.stopMonitor, await chosenMonitor(context)),
  }],
};
