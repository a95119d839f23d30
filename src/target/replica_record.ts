import { isLoopback, parseMachine } from "../client/machine.ts";
import type { Events } from "../events/event.ts";
import type { Protection } from "../queue/change_queue.ts";
import type { RootKind } from "../roots/real_path.ts";
import type { PathMap, Repset } from "../rules/rule.ts";
import type { Settings } from "../settings/settings.ts";
import type { Store } from "../store/store.ts";
import type { RunTask } from "../tasks/task.ts";

/** One of a replica's roots, and what it was last found on. */
export interface ReplicaRoot {
  source: string;
  target: string;
  kind: RootKind;
  /** The identity of its file system. */
  volume?: string;
  /** The identity of the folder that it is, or that holds it. */
  identity?: string;
  /** The file systems mounted below it. */
  mounts?: string[];
}

/** What a target stores of one replica. Its journal, checkpoint and ledger are files beside the store. */
export interface ReplicaRecord {
  id: string;
  secretHash: string;
  source: { id: string; name: string; address: string; port: number; addresses?: string[] };
  repset: Repset;
  map: PathMap;
  /** The real paths under which the secret may place roots. */
  scope: string[];
  roots: ReplicaRoot[];
  capture: "watch" | "ordered";
  remapLinks: boolean;
  paused: boolean;
  restoreRequired: boolean;
  /**
   * The last restore: to which server, and of the replica as it was when. With `guarded`, that restore lifted a
   * fence, and the source may write again only if nothing has changed here since. `deviceWrites` has the
   * write counts of its block devices, whose nodes keep no time of change.
   */
  restored?: { by: string; asOfMs: number; guarded: boolean; deviceWrites?: string };
  /** Its source last said that some files could not be copied. */
  hasFailedFiles?: boolean;
  /** Its source has let go of it, so its paths are free for another. */
  released: boolean;
}

/** What the target module needs of a server. */
export interface TargetParts {
  store: Store;
  settings: Settings;
  events: Events;
  runTask: RunTask;
  protections(): Protection[];
  /** Whether this server is standing in for a replica's source. */
  isFailedOver(replicaId: string): boolean;
  /** The folders that hold the server's own files. */
  ownFolders(): string[];
}

/** Whether a replica came from a machine, named as people do. */
export function isFrom({ source }: ReplicaRecord, machine: string): boolean {
  const { host, port } = parseMachine(machine);
  const name = source.name.toLowerCase();
  const named = [source.address, ...source.addresses ?? [], name, name.split(".")[0]].includes(host) ||
    host.split(".")[0] === name || (host === "localhost" && isLoopback(source.address));
  return named && (port ?? source.port) === source.port;
}

/** A replica as events name it. */
export function describeReplica({ repset, source }: ReplicaRecord): string {
  return `replica of ${JSON.stringify(repset.name)} from ${source.name}`;
}
