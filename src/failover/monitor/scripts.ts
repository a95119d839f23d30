import { spawn } from "node:child_process";
import { closeSync, mkdirSync, openSync } from "node:fs";
import { join } from "node:path";
import { messageOf, SmError } from "../../errors/sm_error.ts";
import type { Events } from "../../events/event.ts";
import { logOutput } from "../../tasks/output.ts";
import type { Clock } from "../../time/clock.ts";
import { FAILOVER_EVENTS } from "../events.ts";
import { sleep } from "../waiting.ts";
import type { Monitor, ScriptType } from "./monitor.ts";

const OUTPUT_BYTES_MAX = 65536;

/** What running a monitor's scripts needs. */
export interface ScriptParts {
  clock: Clock;
  events: Events;
  /** Where the scripts' output goes. */
  folder: string;
  timeoutS: number;
  sourceName: string;
}

function environmentOf(monitor: Monitor, type: ScriptType, sourceName: string): Record<string, string> {
  const { options, account, takeover } = monitor;
  const places = takeover?.addresses ?? [];
  return {
    ...Deno.env.toObject(),
    SM_SCRIPT: type.toUpperCase(),
    SM_MONITOR: monitor.name,
    SM_SOURCE_NAME: sourceName,
    SM_TARGET_NAME: takeover?.names?.own ?? Deno.hostname(),
    SM_ADDRESSES: places.map(({ address }) => address).join(" "),
    SM_NICS: places.map(({ nic }) => nic).join(" "),
    SM_FORCE: String(+(takeover?.work?.force ?? false)),
    SM_MOVENAME: String(+options.moveName),
    SM_FOHOSTNAME: String(+options.failoverHostName),
    SM_FBHOSTNAME: String(+options.failbackHostName),
    SM_ACCOUNT_USER: account?.user ?? "",
    SM_ACCOUNT_PASSWORD: account?.password ?? "",
  };
}

async function logFile(
  file: string,
  password: string | undefined,
  log: (line: string) => void,
): Promise<void> {
  using output = await Deno.open(file);
  const bytes = new Uint8Array(OUTPUT_BYTES_MAX);
  const length = await output.read(bytes) ?? 0;
  // A cut-off last line could end in part of the password.
  const end = length < bytes.length ? length : bytes.lastIndexOf(10) + 1;
  const text = new TextDecoder().decode(bytes.subarray(0, end));
  await logOutput([new Blob([password ? text.replaceAll(password, "***") : text]).stream()], log);
}

/**
 * Runs one of a monitor's scripts, with no shell. It has a session of its own and writes to a file, so that
 * the services that it starts outlive this server.
 */
export async function runScript(
  parts: ScriptParts,
  monitor: Monitor,
  type: ScriptType,
  wait: boolean,
  signal: AbortSignal,
): Promise<void> {
  const { clock, events, timeoutS } = parts;
  const path = monitor.scripts[type]!;
  const label = `the ${type.toUpperCase()} script ${JSON.stringify(path)}`;
  const file = join(parts.folder, `${monitor.name}.${type}.log`);
  mkdirSync(parts.folder, { recursive: true, mode: 0o700 });
  const output = openSync(file, "w", 0o600);
  const env = environmentOf(monitor, type, parts.sourceName);
  const ended = new AbortController();
  let failure: string | null = null;
  let pid: number | undefined;
  try {
    const child = spawn(path, [], { env, cwd: "/", detached: true, stdio: ["ignore", output, output] });
    pid = child.pid;
    child.on("error", (error) => ended.abort(failure = `cannot start (${messageOf(error)})`));
    child.on(
      "exit",
      (code, killer) =>
        ended.abort(failure ??= code === 0 ? null : `ended with ${killer ?? `status ${code}`}`),
    );
    child.unref();
  } catch (error) {
    ended.abort(failure = `cannot start (${messageOf(error)})`);
  } finally {
    closeSync(output);
  }
  const follow = async (): Promise<void> => {
    await sleep(clock, timeoutS * 1000, AbortSignal.any([signal, ended.signal]));
    signal.throwIfAborted();
    if (!ended.signal.aborted) {
      failure = `was killed after ${timeoutS} s (FailoverScriptTimeout)`;
      Deno.kill(-pid!, "SIGKILL");
    }
    await logFile(file, monitor.account?.password, (line) => {
      events.emit(FAILOVER_EVENTS.scriptOutput, `${monitor.name} ${type.toUpperCase()}: ${line}`);
    });
    if (failure) throw new SmError("general", `${label} ${failure}`);
    events.emit(FAILOVER_EVENTS.scriptEnded, `Monitor ${monitor.name}: ${label} ended with status 0`);
  };
  if (wait) return await follow();
  follow().catch((error) => {
    if (!signal.aborted) {
      events.emit(FAILOVER_EVENTS.stepFailed, `Monitor ${monitor.name}: ${messageOf(error)}`);
    }
  });
}
