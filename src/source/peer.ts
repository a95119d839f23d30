import type { Control, Notice, Welcome } from "../link/messages.ts";
import type { Traffic } from "../link/remote_files.ts";
import type { WritableFiles } from "../ops/files.ts";

/** The replica's files, as one kind of traffic uses them. */
export interface PeerFiles extends WritableFiles {
  apply(operations: Uint8Array, options?: number): Promise<Uint8Array>;
  /** Sends captured operations that end at a queue offset. Resolves to failure records once they are safe. */
  stream(operations: Uint8Array, end: number, options: number): Promise<Uint8Array>;
}

/** A target for as long as one link to it lasts. */
export interface Peer {
  /** Fires, with the cause, when the link ends. */
  readonly signal: AbortSignal;
  readonly welcome: Welcome;
  /** The target's latest. */
  readonly notice: Notice;
  /** Whether more may be handed to it. */
  readonly hasRoom: boolean;
  files(traffic: Traffic): PeerFiles;
  /** Takes its place in line at once. */
  control(request: Control): Promise<unknown>;
  close(reason: unknown): void;
}
