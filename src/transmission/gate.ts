/** Whether and how fast a source may send to one target. All connections to that target share it. */
export interface Gate {
  /** `stopped` drops the link. `paused` (by the operator) and `scheduled` (waiting for a start) keep it. */
  readonly state: "sending" | "paused" | "scheduled" | "stopped";
  /** Calls the listener after each change of state. Returns a function that ends that. */
  onChange(listener: () => void): () => void;
  /** The most bytes to ask for at once, so that a limited link is paced smoothly and heartbeats get through. */
  readonly sliceBytes: number;
  /** Resolves when the bandwidth limit lets these wire bytes go, and counts them. It ignores `state`. */
  admit(bytes: number, signal: AbortSignal): Promise<void>;
  /** Tells the schedule how to learn what a connection has waiting. Returns a function that ends that. */
  addBacklog(backlog: () => { bytes: number; empty: boolean }): () => void;
}
