/** How much an event matters. */
export type Severity = "info" | "warning" | "error";

/** A kind of event. Each part declares its own in an `events.ts`; released IDs never change. */
export interface EventKind {
  id: number;
  severity: Severity;
  /** What the event means, for the reference. */
  meaning: string;
}

/** Something that happened on a server. */
export interface ServerEvent {
  /** Rises with each event. */
  sequence: number;
  time: string;
  id: number;
  severity: Severity;
  /** One line. */
  message: string;
}

/** Where parts of the server report what happens. */
export interface Events {
  emit(kind: EventKind, message: string): void;
  /** Calls the listener for each later event. Returns a function that ends that. */
  subscribe(listener: (event: ServerEvent) => void): () => void;
}
