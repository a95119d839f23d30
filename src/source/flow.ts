import { Limiter } from "../async/limiter.ts";
import type { Traffic } from "../link/remote_files.ts";
import { Lane, type Route } from "../mirror/route.ts";
import type { BytePath } from "../native/byte_path.ts";
import type { Feed } from "./feed.ts";
import type { Peer, PeerFiles } from "./peer.ts";
import type { Workspace } from "./workspace.ts";

const CHUNK_BYTES = 2 * 1024 * 1024;
const CHUNK_BYTES_MIN = 16 * 1024;
/** A listing has up to 1,024 files, and one of MirrorQueueLimit's operations stands for 16. */
const OPERATIONS_PER_LISTING = 64;
const LISTINGS_MAX = 64;

/** The ways from a connection's files to its target, for as long as one link lasts. */
export class Flow {
  readonly turn: Limiter = new Limiter();
  readonly busy: Set<BytePath> = new Set();
  /** For changes, as against a mirror. */
  readonly live: Route & { to: PeerFiles };
  /** How many batches of passes have been sent. */
  writes = 0;

  constructor(readonly peer: Peer, private readonly workspace: Workspace, private readonly feed: Feed) {
    this.live = this.route(workspace.connection.record.counts.replication, () => true);
  }

  /** Whether what is handed to the link now goes out. */
  get isOpen(): boolean {
    return this.workspace.connection.gate.state === "sending" && this.peer.hasRoom;
  }

  /** How much to read for one frame: on a limited link, no more than it sends in a moment. */
  get chunkBytes(): number {
    return Math.max(CHUNK_BYTES_MIN, Math.min(CHUNK_BYTES, this.workspace.connection.gate.sliceBytes * 4));
  }

  /** Resolves once a condition of the connection holds. Rejects when the link ends or the signal fires. */
  until(test: () => boolean, signal: AbortSignal = this.peer.signal): Promise<void> {
    return this.workspace.connection.changed.until(() => (this.peer.signal.throwIfAborted(), test()), signal);
  }

  /** A route with its own lane and count of traffic. `mayGo` can hold it up. */
  route(traffic: Traffic, mayGo: () => boolean): Route & { to: PeerFiles } {
    const { workspace: { survey, links, seed, connection }, feed, turn, busy } = this;
    const far = this.peer.files(traffic);
    return {
      from: feed.files,
      to: {
        ask: (...question) => far.ask(...question),
        apply: (operations: Uint8Array, options?: number) => (this.writes++, far.apply(operations, options)),
        stream: (...frame) => far.stream(...frame),
      },
      selection: survey.selection,
      links,
      lane: new Lane(),
      turn,
      busy,
      ordered: feed.ordered,
      seed,
      ready: (signal) => this.until(() => this.isOpen && !feed.holdsPasses && mayGo(), signal),
      limits: () => ({
        chunkBytes: this.chunkBytes,
        listings: Math.min(
          LISTINGS_MAX,
          Math.ceil(connection.parts.settings.get("MirrorQueueLimit") / OPERATIONS_PER_LISTING),
        ),
      }),
      isExact: (path) => feed.isExact(path),
      beforeRemoving: (signal) => feed.beforeRemoving(signal),
      checkAbsences: this.workspace.checkSurvey,
    };
  }
}
