import type { PathMap, Repset, Rule } from "../rules/rule.ts";
import type { Grant, GrantRequest, ReplicaStatus } from "../target/target_module.ts";
import type { Task } from "../tasks/task.ts";
import type { ConnectionStatus } from "./connection_status.ts";

/** Asks a target for a grant, on the authority of the operator whose command this is. */
export type Authorize = (request: GrantRequest) => Promise<Grant>;

/** What CONNECT asks for. */
export interface ConnectRequest {
  repset: Repset;
  map: PathMap;
  /** A real target by its `host:port`, or the simulated one. */
  target: { machine: string; authorize: Authorize } | "tdu";
  mirror: boolean;
  replicate: boolean;
  orphans: boolean;
  /** 0 for none. */
  compression: number;
  clearRestoreRequired: boolean;
  /** The operator's word that a mass delete of orphans is meant. */
  force: boolean;
}

/** What MIRROR START asks for. With `different` and `checksum` both false, everything is sent. */
export interface MirrorOptions {
  different: boolean;
  newer: boolean;
  checksum: boolean;
  orphans?: boolean;
  calculate?: boolean;
  /** The operator's word that a mass delete, or a root folder that has been replaced, is meant. */
  force?: boolean;
}

/** One connection, as commands drive it. Failures are `SmError`s. */
export interface ConnectionControl {
  readonly id: number;
  readonly repset: string;
  /** `host:port`, or `TDU`. */
  readonly target: string;
  status(): Promise<ConnectionStatus>;
  startMirror(options: MirrorOptions & { clearRestoreRequired?: boolean }): Promise<void>;
  pauseMirror(): Promise<void>;
  resumeMirror(): Promise<void>;
  stopMirror(): Promise<void>;
  startReplication(): Promise<void>;
  stopReplication(): Promise<void>;
  setCompression(change: { enabled?: boolean; level?: number }): Promise<void>;
  /** Resolves when no mirror is running or waiting. Rejects when it fails, or with the signal's reason. */
  waitOnMirror(signal: AbortSignal): Promise<void>;
  /** Resolves when all that was written before the call is applied and durable on the target. */
  waitOnSync(signal: AbortSignal): Promise<void>;
  /** Puts a task in line with the data. Resolves once it has its place. */
  queueTask(task: Task): Promise<void>;
  /** What the target says of this connection's replica. */
  targetStatus(): Promise<ReplicaStatus>;
}

/** The sending half of a server. Failures are `SmError`s. */
export interface SourceModule {
  connect(request: ConnectRequest): Promise<ConnectionControl>;
  disconnect(id: number): Promise<void>;
  list(): ConnectionControl[];
  /** Throws `notFound`, naming the IDs that exist. */
  get(id: number): ConnectionControl;
  /**
   * Gives a saved set's rules to its connections, which mirror what was added. `authorize` is asked only for
   * a target whose grant does not cover the new paths.
   */
  updateRepset(repset: Repset, authorize: (machine: string) => Authorize): Promise<void>;
  calculate(rules: Rule[]): Promise<{ files: number; folders: number; bytes: number }>;
  /** Drops the links and stops watching, or takes both up again. Connections are kept. */
  setLoaded(loaded: boolean): Promise<void>;
  close(): Promise<void>;
}
