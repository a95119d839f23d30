import { isLoopback, parseMachine } from "../client/machine.ts";
import { dialData } from "../link/dial_link.ts";
import { FrameKind } from "../link/frame.ts";
import { decodeJson, encodeJson, Link } from "../link/link.ts";
import type { Control, Hello, Notice, Welcome } from "../link/messages.ts";
import { RemoteFiles, type Traffic } from "../link/remote_files.ts";
import { heartbeatTiming } from "../link/timing.ts";
import type { Socket } from "../link/wire.ts";
import type { Grant } from "../target/target_module.ts";
import { SOURCE_EVENTS } from "./events.ts";
import type { Peer, PeerFiles } from "./peer.ts";
import type { StoredConnection } from "./stored_connection.ts";

const UNSENT_BYTES_MAX = 4 * 1024 * 1024;
/** What one of MirrorQueueLimit's operations stands for. */
const OPERATION_BYTES = 32 * 1024;
const WINDOW_BYTES_MAX = 64 * 1024 * 1024;

/** A real target. */
export class LinkPeer implements Peer {
  welcome!: Welcome;
  notice!: Notice;
  readonly #link: Link;

  private constructor(socket: Socket, private readonly connection: StoredConnection) {
    const { parts: { settings }, record, gate, changed } = connection;
    this.#link = new Link(socket, {
      counts: record.counts,
      gate,
      timing: () => heartbeatTiming(settings),
      onRoom: changed.notify,
      onNotice: (payload) => {
        const before = this.notice?.problem;
        const { problem } = this.notice = decodeJson(payload) as Notice;
        if (problem && problem !== before) connection.report(SOURCE_EVENTS.targetHeldUp, problem);
        changed.notify();
      },
      onHeartbeat: (direction) => {
        if (settings.get("HBTrace")) connection.report(SOURCE_EVENTS.heartbeat, `heartbeat ${direction}`);
      },
    });
  }

  /** Dials the target and shows it the connection's secret. The link ends when the signal fires. */
  static async open(
    connection: StoredConnection,
    grant: Grant,
    hello: Omit<Hello, "type" | "replicaId" | "secret">,
    signal: AbortSignal,
  ): Promise<LinkPeer> {
    const { host } = parseMachine(connection.record.target);
    const patience = AbortSignal.timeout(heartbeatTiming(connection.parts.settings).silenceMs);
    const own = connection.parts.ownData;
    const socket = await dialData(
      host,
      // A server that is its own target may have been given another port since the grant.
      isLoopback(host) && grant.dataCertificate === own.certificatePem ? own.port : grant.dataPort,
      grant.dataCertificate,
      AbortSignal.any([signal, patience]),
    );
    const peer = new LinkPeer(socket, connection);
    signal.addEventListener("abort", () => peer.close(signal.reason));
    try {
      signal.throwIfAborted();
      const request: Hello = { type: "hello", replicaId: grant.replicaId, secret: grant.secret, ...hello };
      peer.welcome = decodeJson(
        await peer.#link.request(FrameKind.control, encodeJson(request), { urgent: true }),
      ) as Welcome;
      peer.notice ??= peer.welcome;
      return peer;
    } catch (error) {
      peer.close(error);
      throw error;
    }
  }

  get signal(): AbortSignal {
    return this.#link.signal;
  }

  get hasRoom(): boolean {
    const { gate, parts: { settings } } = this.connection;
    return this.#link.unsentBytes < Math.min(UNSENT_BYTES_MAX, gate.sliceBytes * 4) &&
      this.#link.unansweredBytes <
        Math.min(WINDOW_BYTES_MAX, settings.get("MirrorQueueLimit") * OPERATION_BYTES);
  }

  files(traffic: Traffic): PeerFiles {
    const { record } = this.connection;
    return new RemoteFiles(
      this.#link,
      traffic,
      () => record.compression.enabled ? record.compression.level : 0,
    );
  }

  async control(request: Control): Promise<unknown> {
    const urgent = request.type === "status" || request.type === "release";
    return decodeJson(await this.#link.request(FrameKind.control, encodeJson(request), { urgent }));
  }

  close(reason: unknown): void {
    this.#link.close(reason);
  }
}
