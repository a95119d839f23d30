import type { Welcome } from "../link/messages.ts";
import type { BytePath } from "../native/byte_path.ts";
import type { Entry } from "../ops/entry.ts";
import type { Files } from "../ops/files.ts";
import type { NumberedTask } from "../tasks/task_record.ts";
import type { Flow } from "./flow.ts";

/** What a feed knows of how far the replica is behind. */
export interface FeedState {
  /** Nothing that has been captured is still to be applied. */
  idle: boolean;
  consistent: boolean;
  queuedBytes: number;
  lagMs: number;
  warnings: string[];
}

/** One way of capturing changes and getting them to the target. It outlasts links. */
export interface Feed {
  readonly ordered: boolean;
  /** The source's files, as passes are to read them. */
  readonly files: Files;
  /** Whether passes must wait, because something has to reach the target before anything that they read. */
  readonly holdsPasses: boolean;
  /** Takes up a new link. Resolves to why a remirror is needed, or to null if no change has been missed. */
  resume(welcome: Welcome): Promise<string | null>;
  /** Sends changes until the link ends. */
  run(flow: Flow): Promise<never>;
  /** Starts capturing without a mirror, if it has not started. */
  startUnmirrored(flow: Flow): Promise<void>;
  /** Comes just before a mirror's walk. Every change from then on is captured. */
  beforeMirror(flow: Flow): Promise<void>;
  /** Sees each entry of a mirror. */
  onEntry?(entry: Entry): void;
  /** Resolves once all that a mirror found to do is applied. */
  afterMirror(flow: Flow, generation: number, signal: AbortSignal): Promise<void>;
  /** Resolves once the target has all that was written before the call. */
  barrier(flow: Flow, signal: AbortSignal): Promise<void>;
  /** Looks, briefly, for changes that raise no event, before the connection says that it is in sync. */
  confirm(flow: Flow | undefined): Promise<void>;
  /** Puts a task after all that was written before the call and before all that is written after it resolves. */
  placeTask(task: NumberedTask, flow: Flow | undefined): Promise<void>;
  /** Comes before the replica is changed for a cause that the feed has not captured. */
  beforeRepair(flow: Flow): void;
  /** Takes in the changes that have been reported so far. */
  catchUp(): void;
  isExact(path: BytePath): boolean;
  beforeRemoving(signal: AbortSignal): Promise<void>;
  state(flow: Flow | undefined): FeedState;
  /** With `forGood`, what is kept for a later run goes too. */
  close(forGood: boolean): Promise<void>;
}
