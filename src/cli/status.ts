import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { getOverview } from "../commands/monitoring_routes.ts";
import { messageOf } from "../errors/sm_error.ts";
import type { Overview } from "../overview/overview.ts";
import type { Level } from "../overview/safety.ts";
import { type Paint, statusLines } from "../overview/status_lines.ts";
import { oneLine } from "../text/layout.ts";
import { remoteByToken } from "./operator_machines.ts";
import { type Invocation, UsageError } from "./subcommand.ts";

const COLOURS: Record<Level, number> = { idle: 39, safe: 32, warning: 33, critical: 31 };
const NAGIOS_CODES: Record<Level, number> = { safe: 0, idle: 1, warning: 1, critical: 2 };
const NAGIOS_UNKNOWN = 3;
const CLEAR_SCREEN = "\x1b[H\x1b[J";

const paint: Paint = (level, text) =>
  Deno.stdout.isTerminal() && !Deno.noColor ? `\x1b[1;${COLOURS[level]}m${text}\x1b[0m` : text;

/** Shows the overview again and again until interrupted. A server that goes away is waited for. */
async function watch(first: Overview, ask: () => Promise<Overview>, json: boolean): Promise<never> {
  for (let latest = first, failure: string | undefined;;) {
    const lines = json
      ? [
        JSON.stringify(
          failure === undefined ? latest : { time: new Date(), level: "unknown", headline: failure },
        ),
      ]
      : [
        ...failure === undefined ? statusLines(latest, paint) : [paint("critical", `UNKNOWN: ${failure}`)],
        "",
      ];
    const text = `${Deno.stdout.isTerminal() && !json ? CLEAR_SCREEN : ""}${lines.join("\n")}\n`;
    // A reader that has had enough, such as head, ends the watch.
    if (await new Promise((resolve) => process.stdout.write(text, resolve))) Deno.exit(0);
    await sleep(latest.refreshSeconds * 1000);
    try {
      [latest, failure] = [await ask(), undefined];
    } catch (error) {
      failure = oneLine(messageOf(error));
    }
  }
}

/** `sm status`. */
export async function run(invocation: Invocation): Promise<number> {
  const { positionals: [machine], has, value } = invocation;
  const lag = value("max-lag");
  if (lag !== undefined && !/^\d{1,9}$/.test(lag)) {
    throw new UsageError(`--max-lag takes whole seconds, not "${lag}"`);
  }
  if (has("nagios") && has("watch")) {
    throw new UsageError("--nagios checks once, so it does not go with --watch");
  }
  try {
    const remote = await remoteByToken(invocation, machine);
    const ask = (): Promise<Overview> =>
      remote.call(getOverview, { maxLagSeconds: lag === undefined ? undefined : +lag });
    const overview = await ask();
    if (has("watch")) {
      process.stdout.on("error", () => {});
      return await watch(overview, ask, has("json"));
    }
    console.log(has("json") ? JSON.stringify(overview) : statusLines(overview, paint).join("\n"));
    return has("nagios") ? NAGIOS_CODES[overview.level] : Number(overview.concerns.length > 0);
  } catch (error) {
    if (!has("nagios") || error instanceof UsageError) throw error;
    console.log(`UNKNOWN: ${oneLine(messageOf(error))}`);
    return NAGIOS_UNKNOWN;
  }
}
