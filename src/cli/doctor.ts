import { ApiClient, CallCut } from "../client/api_client.ts";
import { dialLocal } from "../client/dial.ts";
import { type Machine, parseMachine } from "../client/machine.ts";
import { examine } from "../commands/doctor_route.ts";
import { examineStopped } from "../doctor/examine_stopped.ts";
import { failed, type Finding, skipped } from "../doctor/finding.ts";
import { checkPeer, checkUsualDataPort } from "../doctor/peer_checks.ts";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { listenAddress, type ListenRequest } from "../server/listen_address.ts";
import { stateFolder } from "../store/state_folder.ts";
import { columns } from "../text/layout.ts";
import { parseListen } from "./listen_option.ts";
import { type Invocation, UsageError } from "./subcommand.ts";

const SERVER_TIMEOUT_MS = 30_000;

function machineArgument(text: string): Machine {
  try {
    return parseMachine(text);
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
}

async function examineHere(folder: string, listen?: ListenRequest): Promise<Finding[]> {
  try {
    const server = new ApiClient("localhost", dialLocal(folder));
    const findings = await server.call(examine, {}, { timeoutMs: SERVER_TIMEOUT_MS });
    if (!listen) return findings;
    return [...findings, skipped("listen", "The server has its ports already", "Stop it to try others")];
  } catch (error) {
    if (!(error instanceof SmError)) throw error;
    if (error.kind === "unreachable" && !(error instanceof CallCut)) {
      return await examineStopped(folder, (settings) => listenAddress(listen ?? {}, settings));
    }
    return [failed("server", error.message, "Read its event log, then restart it")];
  }
}

async function examinePeer(machine: Machine): Promise<Finding[]> {
  const findings = await checkPeer(machine);
  return findings[0].status === "ok" ? [...findings, await checkUsualDataPort(machine)] : findings;
}

function show(findings: Finding[]): string {
  const rows = findings.flatMap(({ status, check, detail, remedy }) => [
    [status, check, detail],
    ...(remedy === null ? [] : [["", "", `Remedy: ${remedy}`]]),
  ]);
  const count = (wanted: Finding["status"]): number =>
    findings.filter(({ status }) => status === wanted).length;
  return [...columns(rows), "", `Failed: ${count("failed")}. Warnings: ${count("warning")}.`].join("\n");
}

/** `sm doctor`. */
export async function run({ positionals, has, value }: Invocation): Promise<number> {
  const peers = positionals.map(machineArgument);
  const listen = has("listen") ? parseListen(value("listen")!) : undefined;
  const folder = stateFolder(value("state-dir"));
  const [own, ...others] = await Promise.all([examineHere(folder, listen), ...peers.map(examinePeer)]);
  // The server may have checked a named machine too, and then a row is only worth repeating if it differs.
  const isNews = (finding: Finding): boolean =>
    !own.some(({ check, status }) => check === finding.check && status === finding.status);
  const findings = [...own, ...others.flat().filter(isNews)];
  const healthy = findings.every(({ status }) => status !== "failed");
  console.log(has("json") ? JSON.stringify({ ok: healthy, checks: findings }) : show(findings));
  return healthy ? 0 : 1;
}
