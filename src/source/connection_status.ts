import { z } from "zod";

const count = z.number().int().nonnegative();

const traffic = z.object({
  bytesTransferred: count.describe("Handed to the link, before compression"),
  bytesTransmitted: count.describe("Sent on the wire"),
  bytesQueued: count.describe("Waiting on the source"),
});

/** How far a mirror, verify or restore has come. The totals are null until they have been calculated. */
export const progressSchema = z.object({
  filesDone: count,
  bytesDone: count,
  filesTotal: count.nullable(),
  bytesTotal: count.nullable(),
});

/** All that a source knows of one connection. */
export const connectionStatusSchema = z.object({
  id: z.number().int().positive(),
  kind: z.enum(["replica", "tdu"]),
  repset: z.string(),
  target: z.string().describe("host:port of the target's API, or TDU"),
  establishedAt: z.iso.datetime(),
  roots: z.array(z.object({ source: z.string(), target: z.string() })),
  state: z.enum([
    "connecting",
    "mirroring",
    "replicating",
    "restoring",
    "paused",
    "stopped",
    "mirror required",
    "disconnected",
    "halted",
  ]),
  problem: z.string().nullable().describe("What holds the connection up, and the way out"),
  warnings: z.array(z.string()),
  capture: z.enum(["watch", "ordered"]),
  inSync: z.boolean().describe("Every change known to the source is applied on the target"),
  consistent: z.boolean().describe("The replica is a state that the source passed through"),
  queuedBytes: count,
  lagMs: count.describe("The age of the oldest change that the target has not applied"),
  bytesSent: count.describe("On the wire, since the connection was made"),
  bytesReceived: count,
  mirrorsStarted: count,
  failedFiles: count.describe("Files that could not be read or written; the event log names them"),
  mirror: traffic.extend(progressSchema.shape).extend({
    state: z.enum(["idle", "waiting", "running", "paused", "required"]),
  }),
  replication: traffic.extend({ state: z.enum(["running", "stopped"]) }),
  compression: z.object({ enabled: z.boolean(), level: z.number().int().min(1).max(3) }),
  targetPaused: z.boolean(),
  verify: z.object({
    state: z.enum(["idle", "running"]),
    progress: progressSchema,
    lastEndedAt: z.iso.datetime().nullable(),
    lastDifferences: count.nullable(),
    lastGoodAt: z.iso.datetime().nullable().describe("The end of the last verify that found no difference"),
    nextAt: z.iso.datetime().nullable(),
  }),
});

/** All that a source knows of one connection. */
export type ConnectionStatus = z.infer<typeof connectionStatusSchema>;

/** How far a mirror, verify or restore has come. */
export type Progress = z.infer<typeof progressSchema>;
