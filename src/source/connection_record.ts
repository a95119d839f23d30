import type { Events } from "../events/event.ts";
import type { WireCounts } from "../link/wire.ts";
import type { Traffic } from "../link/remote_files.ts";
import type { ChangeQueue } from "../queue/change_queue.ts";
import type { RootKind } from "../roots/real_path.ts";
import type { MappedRoot } from "../rules/roots.ts";
import type { PathMap, Repset } from "../rules/rule.ts";
import type { Settings } from "../settings/settings.ts";
import type { Store } from "../store/store.ts";
import type { Grant } from "../target/target_module.ts";
import type { RunTask } from "../tasks/task.ts";
import type { NumberedTask } from "../tasks/task_record.ts";
import type { Gate } from "../transmission/gate.ts";
import type { MirrorOptions, VerifyOptions } from "./source_module.ts";

/** One of a connection's roots, and what it was last found to be. */
export interface SourceRoot extends MappedRoot {
  kind: RootKind;
  /** The identity of the folder that it is, or that holds it. */
  identity?: string;
  /** The file systems mounted below it. */
  mounts?: string[];
}

/** Whether the replica has had its mirror. */
export type MirrorState =
  /** `skipped`: the connection was made with NOMIRROR. `required`: it waits for MIRROR START. */
  | { state: "done" | "skipped" | "required" }
  | { state: "due"; options: MirrorOptions; started: boolean; paused: boolean };

/** A connection's verifies. */
export interface VerifyRecord {
  /** The one that is under way, or waits for a link. */
  due: VerifyOptions | null;
  schedule: { options: VerifyOptions; nextAtMs: number; everyMs: number | null } | null;
  /** How many have ended. */
  ended: number;
  last: { endedAt: string; differences: number | null; failure: string | null } | null;
  lastGoodAt: string | null;
}

/** What a source stores of one connection. */
export interface ConnectionRecord {
  id: number;
  /** `host:port`, or `TDU`. */
  target: string;
  /** Null for the TDU. */
  grant: Grant | null;
  establishedAt: string;
  repset: Repset;
  map: PathMap;
  roots: SourceRoot[];
  /** The runs of ordered capture that the replica has followed without a break. */
  captureRuns: string;
  /** Since when captured writes may have given stale copies the source's times. A mirror's end clears it. */
  streamedSinceMs?: number;
  mirror: MirrorState;
  mirrorsStarted: number;
  /** How many differing files the last mirror was told to leave. */
  keptFiles: number;
  replicating: boolean;
  /** A restore has begun to write to its paths and has not ended well, so they are not to be sent. */
  restoring: boolean;
  verify: VerifyRecord;
  orphans: boolean;
  compression: { enabled: boolean; level: number };
  /** The tasks that have not run on the target yet. */
  tasks: NumberedTask[];
  lastTaskId: number;
  /** Saved now and then, so after a crash they lack the last moments. */
  counts: WireCounts & { mirror: Traffic; replication: Traffic };
}

/** What the source module needs of a server. */
export interface SourceParts {
  store: Store;
  settings: Settings;
  events: Events;
  queue: ChangeQueue;
  runTask: RunTask;
  gate(target: string): Gate;
  /** Where this server's API listens. */
  address: { host: string; port: number };
  /** This server's data port, and the certificate that it shows there. */
  ownData: { port: number; certificatePem: string };
  /** The folders that hold the server's own files. */
  ownFolders(): string[];
}

/** A connection as events name it. */
export function describeConnection({ id, repset, target }: ConnectionRecord): string {
  return `Connection ${id} (${JSON.stringify(repset.name)} to ${target})`;
}
