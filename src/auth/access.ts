/** What a caller may do: everything, or only look. */
export type Access = "full" | "monitor";

/** Who is calling. */
export interface Caller {
  /** For the log: `token "backup"`, `user "root"` or `the local socket`. */
  name: string;
  access: Access;
}
