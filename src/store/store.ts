/** One kind of record in the state database, by name. A write is durable once it resolves. */
export interface Table<T> {
  get(name: string): Promise<T | undefined>;
  all(): Promise<Map<string, T>>;
  put(name: string, value: T): Promise<void>;
  delete(name: string): Promise<void>;
}

/** A server's configuration and state. Values are plain JSON of any size. */
export interface Store {
  /** The state folder, as an absolute path. */
  readonly folder: string;
  /** This server's lasting, random ID. */
  readonly serverId: string;
  table<T>(name: string): Table<T>;
  close(): void;
}
