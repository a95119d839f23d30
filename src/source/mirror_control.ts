import { SmError } from "../errors/sm_error.ts";
import { RootChanged } from "../native/local_files.ts";
import type { MirrorState } from "./connection_record.ts";
import type { Progress } from "./connection_status.ts";
import { SOURCE_EVENTS } from "./events.ts";
import type { Feed } from "./feed.ts";
import type { Flow } from "./flow.ts";
import { runMirror } from "./run_mirror.ts";
import type { MirrorOptions } from "./source_module.ts";
import type { StoredConnection } from "./stored_connection.ts";
import type { Workspace } from "./workspace.ts";

const BY_CHECKSUM: MirrorOptions = { different: true, newer: false, checksum: true };
const BY_TIME: MirrorOptions = { different: true, newer: false, checksum: false };
/** By the value of AutoRemirror. */
const REMIRRORS = [undefined, BY_CHECKSUM, { ...BY_TIME, different: false }, BY_TIME];

/** A mirror that is to run as soon as it can. */
export function mirrorDue(options: MirrorOptions): MirrorState {
  return { state: "due", options, started: false, paused: false };
}

/** The first mirror of a connection, which makes use of whatever the target already has. */
export function firstMirror(more: Partial<MirrorOptions>): MirrorState {
  return mirrorDue({ ...BY_CHECKSUM, ...more });
}

/** When a connection mirrors: on request, and by itself when changes may have been missed. */
export class MirrorControl {
  progress: Progress = { filesDone: 0, bytesDone: 0, filesTotal: null, bytesTotal: null };
  /** Why a safety check refused the mirror. Nothing is sent until the operator starts another. */
  halt: SmError | null = null;
  isRunning = false;
  #current = new AbortController();

  constructor(private readonly connection: StoredConnection, private readonly onEnded: () => void) {}

  async start(options: MirrorOptions): Promise<void> {
    this.halt = null;
    await this.#become(mirrorDue(options));
  }

  async setPaused(paused: boolean): Promise<void> {
    const { mirror } = this.connection.record;
    if (mirror.state !== "due") return;
    mirror.paused = paused;
    await this.connection.update();
    this.connection.report(SOURCE_EVENTS.controlled, `the mirror is ${paused ? "paused" : "resumed"}`);
  }

  async stop(): Promise<void> {
    if (this.connection.record.mirror.state !== "due") return;
    await this.#become({ state: "required" });
    this.connection.report(SOURCE_EVENTS.controlled, "the mirror is stopped, so a mirror is required");
  }

  /** Paths were added to the set. With `wasInSync`, the others need no checksum. */
  async added(wasInSync: boolean): Promise<void> {
    const { mirror } = this.connection.record;
    if (mirror.state === "due") await this.#become({ ...mirror, started: false });
    else if (mirror.state !== "required") await this.#become(mirrorDue(wasInSync ? BY_TIME : BY_CHECKSUM));
  }

  /** Changes may have been missed. AutoRemirror says what follows. */
  async missed(cause: string): Promise<void> {
    const { record, parts: { settings } } = this.connection;
    const { mirror } = record;
    if (mirror.state === "required" || (mirror.state === "due" && !mirror.started)) return;
    const options = REMIRRORS[settings.get("AutoRemirror")];
    const outcome = options ? "a remirror follows" : "mirror required. Use MIRROR START";
    this.connection.report(
      SOURCE_EVENTS.mirrorNeeded,
      `needs a remirror, because ${cause.replace(/\.$/, "")}; ${outcome}`,
    );
    if (!options) return await this.#become({ state: "required" });
    if (mirror.state !== "due") return await this.#become(mirrorDue({ ...options, orphans: record.orphans }));
    // Comparing blocks lets a mirror that was cut short keep what it had sent, even of a half-sent file.
    await this.#become({
      ...mirror,
      started: false,
      options: { ...mirror.options, different: true, checksum: true, force: false },
    });
  }

  /** What the replica seems to hold cannot be trusted. Unless AutoRemirror is 0, all is sent again. */
  async resendAll(cause: string): Promise<void> {
    await this.missed(cause);
    const { mirror } = this.connection.record;
    if (mirror.state === "due") {
      await this.#become({ ...mirror, options: { ...mirror.options, different: false, checksum: false } });
    }
  }

  /** Runs each mirror that falls due, until the link ends. */
  async run(workspace: Workspace, feed: Feed, flow: Flow): Promise<never> {
    const { connection } = this;
    const { record } = connection;
    for (;;) {
      if (record.mirror.state !== "due" && !this.halt) await feed.startUnmirrored(flow);
      await flow.until(() => record.mirror.state === "due" && !this.halt);
      const mirror = record.mirror as Extract<MirrorState, { state: "due" }>;
      const own = (this.#current = new AbortController()).signal;
      this.progress = { filesDone: 0, bytesDone: 0, filesTotal: null, bytesTotal: null };
      try {
        await runMirror(workspace, feed, flow, {
          options: mirror.options,
          progress: this.progress,
          signal: AbortSignal.any([own, flow.peer.signal]),
          isPaused: () => mirror.paused,
          onStart: async () => {
            mirror.started = this.isRunning = true;
            await connection.update({ mirrorsStarted: record.mirrorsStarted + 1 });
            connection.report(SOURCE_EVENTS.mirrorStarted, `mirroring ${describeMirror(mirror.options)}`);
          },
        });
        if (own.aborted) continue;
        await connection.update({ mirror: { state: "done" }, streamedSinceMs: undefined });
        this.onEnded();
      } catch (error) {
        flow.peer.signal.throwIfAborted();
        if (own.aborted) continue;
        if (
          !(error instanceof SmError) || error.kind !== "halted" || error instanceof RootChanged ||
          mirror.started
        ) throw error;
        this.halt = error;
        connection.report(SOURCE_EVENTS.halted, error.message);
      } finally {
        this.isRunning = false;
        connection.changed.notify();
      }
    }
  }

  #become(mirror: MirrorState): Promise<void> {
    this.#current.abort(new SmError("conflict", "The mirror was stopped"));
    return this.connection.update({ mirror });
  }
}

function describeMirror({ different, newer, checksum }: MirrorOptions): string {
  return `${newer ? "newer files" : different || checksum ? "differences" : "everything"}${
    checksum ? " by checksum" : ""
  }`;
}
