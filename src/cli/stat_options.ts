import { parseMachine, showMachine } from "../client/machine.ts";
import { parseMoment } from "../commands/moment.ts";
import { messageOf } from "../errors/sm_error.ts";
import { type Invocation, UsageError } from "./subcommand.ts";

/** What `sm stat` was asked to do. */
export interface StatOptions {
  /** A `.sts` file to read in place of a server. */
  file?: string;
  machine: string;
  intervalMs: number;
  count: number;
  /** Both bounds are included. */
  start: number;
  stop: number;
  address?: string;
  saveTo?: string;
  csvTo?: string;
  textTo?: string;
  quiet: boolean;
}

const INTERVAL_SECONDS_MAX = 86_400;

function wholeNumber(invocation: Invocation, name: string, most: number): number | undefined {
  const text = invocation.value(name);
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
  throw new UsageError(`The ${name} cannot be "${text}". Use a whole number from 1 to ${most}`);
}

/** Reads the options. As in DTStat, `-server`, `-start` and `-stop` may take two words. */
export function statOptions(invocation: Invocation): StatOptions {
  const loose = [...invocation.positionals];
  const words = <T>(name: string, parse: (first: string, second?: string) => T): T | undefined => {
    const first = invocation.value(name);
    if (first === undefined) return undefined;
    const at = invocation.raw.findLastIndex((arg) => arg === `-${name}` || arg === `--${name}`);
    const index = at < 0 ? -1 : loose.indexOf(invocation.raw[at + 2]);
    try {
      return parse(first, index < 0 ? undefined : loose.splice(index, 1)[0]);
    } catch (error) {
      throw new UsageError(`-${name}: ${messageOf(error)}`);
    }
  };
  const moment = (date: string, time = "") => parseMoment(`${date} ${time}`.trim());
  const start = words("start", moment)?.first ?? -Infinity;
  const stop = words("stop", moment)?.last ?? Infinity;
  const machine = words("server", (host, port) => {
    const named = parseMachine(host);
    return port === undefined ? host : showMachine(parseMachine(showMachine(named).replace(/\d+$/, port)));
  });
  if (loose.length > 0) throw new UsageError(`Unexpected argument "${loose[0]}". To read a file, use -f`);
  if (start > stop) throw new UsageError("-start is later than -stop");

  const file = invocation.value("file");
  const seconds = wholeNumber(invocation, "interval", INTERVAL_SECONDS_MAX);
  if (file !== undefined && (machine ?? seconds) !== undefined) {
    throw new UsageError("-f reads a file, so it cannot go with -server or -i");
  }
  const goesOn = file !== undefined || seconds !== undefined || stop !== Infinity;
  return {
    file,
    machine: machine ?? "localhost",
    intervalMs: (seconds ?? 1) * 1000,
    count: wholeNumber(invocation, "count", 2 ** 31) ?? (goesOn ? Infinity : 1),
    start,
    stop,
    address: invocation.value("IP"),
    saveTo: invocation.value("save"),
    csvTo: invocation.value("csv"),
    textTo: invocation.value("st"),
    quiet: invocation.has("quiet"),
  };
}
