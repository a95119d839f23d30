import { setTimeout as sleep } from "node:timers/promises";
import { SmError } from "../../errors/sm_error.ts";
import type { Server } from "../../server/server.ts";
import type { ConnectionStatus } from "../../source/connection_status.ts";
import { SOURCE_EVENTS } from "../../source/events.ts";
import type { ConnectionControl } from "../../source/source_module.ts";
import { counted, oneLine, showBytes } from "../../text/layout.ts";
import { ProgressBar } from "../../terminal/progress_bar.ts";

const POLL_MS = 250;
/** How long a single run waits for a target that is away. */
const AWAY_MS_MAX = 15_000;
/** Changes that are through sooner than this are not worth a line. */
const BEHIND_MS_MIN = 2000;

const SHOWN_EVENTS: number[] = [
  SOURCE_EVENTS.fileFailed.id,
  SOURCE_EVENTS.warning.id,
  SOURCE_EVENTS.unlinked.id,
];

/** Tells the user how a connection is doing, until it is in sync (`once`) or the server stops. */
export class Follower {
  readonly #bar = new ProgressBar();
  #linkedAtMs = performance.now();

  constructor(
    private readonly server: Server,
    private readonly connection: ConnectionControl,
    private readonly destination: string,
    private readonly once: boolean,
  ) {}

  /** Resolves to the exit code. */
  async run(): Promise<number> {
    using cleanUp = new DisposableStack();
    cleanUp.defer(() => this.#bar.clear());
    cleanUp.defer(this.server.events.subscribe(({ id, message }) => {
      if (SHOWN_EVENTS.includes(id)) {
        this.#say(console.error, message.replace(/^Connection \d+ \(.*?\): /, ""));
      }
    }));
    let status: ConnectionStatus | undefined;
    try {
      while (true) {
        status = await this.#catchUp();
        if (this.once) break;
        for (let behind = false; !behind;) {
          await sleep(POLL_MS, undefined, { signal: this.server.stopping });
          const failedBefore: number = status.failedFiles;
          status = await this.#look();
          behind = status.state !== "replicating" || status.lagMs > BEHIND_MS_MIN ||
            status.failedFiles !== failedBefore;
        }
        status = undefined;
      }
    } catch (error) {
      if (!this.server.stopping.aborted) throw error;
      if (!status) {
        throw new SmError(
          "general",
          "Interrupted before the copy was in sync. Run the same command to go on",
        );
      }
    }
    return status.failedFiles > 0 ? 1 : 0;
  }

  async #catchUp(): Promise<ConnectionStatus> {
    const ended = new AbortController();
    const signal = AbortSignal.any([ended.signal, this.server.stopping]);
    const startMs = performance.now();
    const watch = async (): Promise<void> => {
      while (true) {
        await sleep(POLL_MS, undefined, { signal });
        const { mirror } = await this.#look();
        if (mirror.state === "running" && !signal.aborted) this.#bar.update(mirror);
      }
    };
    const failure = await Promise.race([this.connection.waitOnSync(signal), watch()]).catch((error) => error);
    ended.abort();
    const status = await this.connection.status();
    const { failedFiles, mirror: { filesDone, bytesDone } } = status;
    if (failure && !(failure.kind === "io" && failedFiles > 0)) throw failure;
    const seconds = (performance.now() - startMs) / 1000;
    if (filesDone > 0) {
      const rate = `${showBytes(bytesDone / seconds)}/s`;
      this.#say(
        console.error,
        `${counted(filesDone, "file")}, ${showBytes(bytesDone)}, ${rate}, done in ${seconds.toFixed(1)} s`,
      );
    }
    const onward = this.once ? "" : ". Replicating changes; press Ctrl-C to stop";
    if (failedFiles === 0) this.#say(console.log, `${this.destination} is in sync${onward}`);
    else this.#say(console.error, `Files that failed: ${failedFiles}. All else is copied${onward}`);
    return status;
  }

  async #look(): Promise<ConnectionStatus> {
    const status = await this.connection.status();
    if (status.state === "halted" && this.once) throw new SmError("halted", status.problem ?? "Halted");
    if (status.state !== "disconnected") this.#linkedAtMs = performance.now();
    if (this.once && performance.now() - this.#linkedAtMs > AWAY_MS_MAX) {
      throw new SmError("unreachable", `${status.problem}. Run the same command once the target is back`);
    }
    return status;
  }

  #say(print: (line: string) => void, line: string): void {
    this.#bar.clear();
    print(oneLine(line));
  }
}
