import type { BytePath } from "../native/byte_path.ts";
import type { RestoreOptions, RestoreStatus } from "../restore/restore_status.ts";
import type { PathMap, Repset, Rule } from "../rules/rule.ts";
import type {
  Grant,
  GrantRequest,
  ReadingGrant,
  ReadingRequest,
  ReplicaStatus,
} from "../target/target_module.ts";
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

/** What VERIFY asks for. */
export interface VerifyOptions {
  sync: boolean;
  newer: boolean;
  checksum: boolean;
  orphans: boolean;
  force: boolean;
}

/** When to verify. With neither, now and once. */
export interface VerifyTiming {
  startAtMs?: number;
  /** 0 ends the schedule. */
  everyMs?: number;
}

/** Asks a target for the right to read, on the authority of the operator whose command this is. */
export type AuthorizeReading = (request: ReadingRequest) => Promise<ReadingGrant>;

/** What RESTORE asks for. */
export interface RestoreRequest {
  machine: string;
  grant: ReadingGrant;
  rules: Rule[];
  options: RestoreOptions;
}

/** One thing that a mirror would do. */
export interface Previewed {
  action: "create" | "update" | "remove" | "fail";
  /** On the source. */
  path: BytePath;
  isFolder: boolean;
  /** How much content would be sent, or removed. */
  bytes: number;
  /** Why it would fail. */
  errno?: number;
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
  startVerify(options: VerifyOptions, timing: VerifyTiming): Promise<void>;
  /** Resolves when the verify under way has ended. Rejects when it failed. */
  waitOnVerify(signal: AbortSignal): Promise<void>;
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
  /** Resolves once the restore has started. */
  restore(request: RestoreRequest): Promise<RestoreStatus>;
  readonly restores: {
    list(): RestoreStatus[];
    get(id: number): RestoreStatus;
    wait(id: number, signal: AbortSignal): Promise<void>;
  };
  /** Reports what connecting a set, or mirroring it again, would do. Nothing is changed or made. */
  previewMirror(
    request: { repset: Repset; map: PathMap; machine: string; authorize: AuthorizeReading },
    report: (change: Previewed) => void,
    signal: AbortSignal,
  ): Promise<void>;
  calculate(rules: Rule[]): Promise<{ files: number; folders: number; bytes: number }>;
  /** Drops the links and stops watching, or takes both up again. Connections are kept. */
  setLoaded(loaded: boolean): Promise<void>;
  close(): Promise<void>;
}
