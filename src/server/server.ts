import type { Logins } from "../auth/logins.ts";
import type { Tickets } from "../auth/tickets.ts";
import type { Mailer } from "../email/mailer.ts";
import type { EventLog } from "../events/event_log.ts";
import type { ChangeQueue } from "../queue/change_queue.ts";
import type { Repsets } from "../repsets/repsets.ts";
import type { Failover } from "../failover/failover.ts";
import type { Settings } from "../settings/settings.ts";
import type { SourceModule } from "../source/source_module.ts";
import type { Statistics } from "../stats/statistics.ts";
import type { Store } from "../store/store.ts";
import type { TargetModule } from "../target/target_module.ts";
import type { TaskRunner } from "../tasks/task_runner.ts";
import type { Transmissions } from "../transmission/transmissions.ts";

/** What a server shows to its peers, on both of its ports. */
export interface Certificate {
  /** PEM: the server's certificate, then any chain. */
  certificatePem: string;
  keyPem: string;
  /** SHA-256, as OpenSSL prints it. */
  fingerprint: string;
}

/** Where a server listens. */
export interface ListenAddress {
  /** An IP address; `::` or `0.0.0.0` for all. The data port is on the same one. */
  host: string;
  /** The API's port, as bound. */
  port: number;
  /** The port for the target module to bind; 0 lets the system choose. */
  dataPort: number;
}

/** A running server: what command handlers and routes are given. */
export interface Server {
  readonly store: Store;
  readonly settings: Settings;
  readonly events: EventLog;
  readonly certificate: Certificate;
  readonly address: ListenAddress;
  readonly tickets: Tickets;
  readonly logins: Logins;
  readonly queue: ChangeQueue;
  readonly repsets: Repsets;
  readonly transmissions: Transmissions;
  readonly tasks: TaskRunner;
  readonly mailer: Mailer;
  readonly statistics: Statistics;
  readonly failover: Failover;
  readonly startedAt: Date;
  /** Throws `sourceNotLoaded` while that module is unloaded. */
  readonly source: SourceModule;
  /** Throws `targetNotLoaded` while that module is unloaded. */
  readonly target: TargetModule;
  /** Which modules are loaded. Both are at start. */
  readonly loaded: Readonly<Record<ModuleName, boolean>>;
  /** LOAD and UNLOAD. Safe to repeat. */
  setLoaded(module: ModuleName, loaded: boolean): Promise<void>;
  /** Aborts when the server begins to stop. Whatever waits or streams in a request must end with it. */
  readonly stopping: AbortSignal;
  /** Begins a clean stop and returns at once. Requests under way still get their replies. */
  shutdown(reason: string): void;
}

/** The two halves of a server. */
export type ModuleName = "source" | "target";
