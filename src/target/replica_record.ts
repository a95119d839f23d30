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
  source: { id: string; name: string; address: string; port: number };
  repset: Repset;
  map: PathMap;
  /** The real paths under which the secret may place roots. */
  scope: string[];
  roots: ReplicaRoot[];
  capture: "watch" | "ordered";
  remapLinks: boolean;
  paused: boolean;
  restoreRequired: boolean;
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
  /** The folders that hold the server's own files. */
  ownFolders(): string[];
}

/** A replica as events name it. */
export function describeReplica({ repset, source }: ReplicaRecord): string {
  return `replica of ${JSON.stringify(repset.name)} from ${source.name}`;
}
