/** Each cause of failure, with its DTCL return code and HTTP status. Released codes never change. */
export const CAUSES = {
  general: { code: -1, status: 500, title: "General failure" },
  badParameter: { code: -101, status: 400, title: "Bad parameter" },
  syntax: { code: -102, status: 400, title: "Unknown command or bad syntax" },
  sourceNotLoaded: { code: -103, status: 409, title: "Source module not loaded" },
  noSource: { code: -104, status: 400, title: "No source chosen" },
  targetNotLoaded: { code: -105, status: 409, title: "Target module not loaded" },
  noTarget: { code: -106, status: 400, title: "No target chosen" },
  notLoggedIn: { code: -107, status: 401, title: "Not logged in" },
  accessDenied: { code: -108, status: 403, title: "Access denied" },
  notFound: { code: -109, status: 404, title: "Not found" },
  conflict: { code: -110, status: 409, title: "Not possible in the present state" },
  unreachable: { code: -111, status: 502, title: "Machine unreachable" },
  untrusted: { code: -112, status: 502, title: "Certificate not trusted" },
  timedOut: { code: -113, status: 504, title: "Timed out" },
  tooLarge: { code: -114, status: 413, title: "Limit exceeded" },
  restoreRequired: { code: -115, status: 409, title: "Restore required" },
  halted: { code: -116, status: 409, title: "Halted to keep data safe" },
  io: { code: -117, status: 500, title: "Input or output failed" },
  incompatible: { code: -118, status: 409, title: "Incompatible version" },
  tooManyRequests: { code: -119, status: 429, title: "Too many requests" },
  needsRoot: { code: -120, status: 409, title: "Needs root" },
} as const;

/** The name of a cause of failure. */
export type Cause = keyof typeof CAUSES;

/** An operating error. Its message is one line that names the cause and the way out. */
export class SmError extends Error {
  override readonly name = "SmError";

  constructor(readonly kind: Cause, message: string, options?: ErrorOptions) {
    super(message, options);
  }

  /** The DTCL return code. */
  get code(): number {
    return CAUSES[this.kind].code;
  }
}

/** The cause that a DTCL code stands for; `general` for a code that this release does not know. */
export function causeOfCode(code: unknown): Cause {
  return (Object.keys(CAUSES) as Cause[]).find((kind) => CAUSES[kind].code === code) ?? "general";
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  // A failure to connect to a name with several addresses has no message of its own.
  if (error instanceof AggregateError && !error.message) {
    return [...new Set(error.errors.map(messageOf))].join("; ");
  }
  return error instanceof Error ? error.message : String(error);
}
