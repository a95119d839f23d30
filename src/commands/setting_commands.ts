import type { Remote } from "../client/remote.ts";
import type { SettingView } from "../settings/settings.ts";
import type { CommandContext, Family } from "./command.ts";
import { getSetting, putSetting } from "./server_routes.ts";

function show({ print }: CommandContext, { name, value, noEffect, restartNeeded }: SettingView): void {
  print(`${name} = ${value}`);
  if (noEffect) print(`${name} is accepted for old scripts, and has no effect`);
  else if (restartNeeded) print(`${name} takes effect after a restart of the server`);
}

async function get(context: CommandContext, remote: Remote): Promise<number | string> {
  const setting = await remote.call(getSetting, { name: context.args.text("setting") });
  show(context, setting);
  return setting.value;
}

async function set(context: CommandContext, remote: Remote): Promise<void> {
  const { args } = context;
  show(context, await remote.call(putSetting, { name: args.text("setting"), value: args.text("value") }));
}

/** GET and SET. */
export const SETTING_COMMANDS: Family = {
  title: "Session",
  commands: [{
    syntax: "GET <setting> [machine]",
    help: "Prints and returns the value of a setting.",
    on: "machine",
    route: getSetting,
    run: (context) => get(context, context.remote()),
  }, {
    syntax: "SET <setting>=<value> [machine]",
    help: "Changes a setting. It says when a restart is needed, and when a setting has no effect here.",
    on: "machine",
    route: putSetting,
    run: (context) => set(context, context.remote()),
  }, {
    syntax: "GETLOCAL <setting>",
    help: "GET on the server that runs on this client's state folder.",
    on: "client",
    route: getSetting,
    run: (context) => get(context, context.session.remote("localhost")),
  }, {
    syntax: "SETLOCAL <setting>=<value>",
    help: "SET on the server that runs on this client's state folder.",
    on: "client",
    route: putSetting,
    run: (context) => set(context, context.session.remote("localhost")),
  }],
};
