import { canonicalMachine, type Machine, parseMachine, showMachine } from "../client/machine.ts";
import type { Settings } from "../settings/settings.ts";
import type { ConnectionStatus } from "../source/connection_status.ts";
import type { ReplicaStatus } from "../target/target_module.ts";
import { failed, type Finding, ok, warning } from "./finding.ts";
import { checkQueue, checkStateFolder } from "./folder_checks.ts";
import { checkHost } from "./host_checks.ts";
import { checkPeer } from "./peer_checks.ts";
import { judgeOwnPorts, type Ports } from "./port_checks.ts";

/** What the checks need to know of the server that they run in. */
export interface RunningServer {
  stateFolder: string;
  settings: Settings;
  ports: Ports;
  connections: ConnectionStatus[];
  replicas: ReplicaStatus[];
}

/** A link that cannot reach its target's data port shows here, since only the connection knows that port. */
function judgeConnection({ id, repset, target, state, problem }: ConnectionStatus): Finding {
  const check = `connection ${id}`;
  const detail = `"${repset}" to ${target}: ${state}`;
  if (problem === null) return ok(check, detail);
  return (state === "halted" ? failed : warning)(check, detail, problem);
}

/** Data flows without a way back to the source; only a restore and a failover monitor need one. */
async function checkSource(machine: Machine): Promise<Finding[]> {
  return (await checkPeer(machine)).map((finding) =>
    finding.status === "failed" ? { ...finding, status: "warning" } : finding
  );
}

/** Makes every check from inside a server, and so with its user, limits and network. */
export async function examineRunning(server: RunningServer): Promise<Finding[]> {
  const { stateFolder, settings, ports, connections, replicas } = server;
  const targets = new Set(
    connections.filter(({ kind }) => kind !== "tdu").map(({ target }) => canonicalMachine(target)),
  );
  const sources = new Set(
    replicas.map(({ source }) => showMachine({ host: source.address, port: source.port })),
  );
  const peers = await Promise.all([
    ...[...targets].map((peer) => checkPeer(parseMachine(peer))),
    ...[...sources.difference(targets)].map((peer) => checkSource(parseMachine(peer))),
  ]);
  return [
    ok("server", "It runs, and made these checks itself"),
    ...judgeOwnPorts(ports),
    ...checkHost(),
    checkStateFolder(stateFolder),
    checkQueue(settings),
    ...peers.flat(),
    ...connections.map(judgeConnection),
  ];
}
