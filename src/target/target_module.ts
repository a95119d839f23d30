import { z } from "zod";

const path = z.string().startsWith("/").max(4096);

/** What a source asks of a target to make a connection, or to widen one. */
export const grantRequestSchema = z.object({
  source: z.object({
    id: z.string().max(64).describe("The source server's lasting ID"),
    name: z.string().max(255).describe("Its host name"),
    port: z.number().int().describe("Its API port"),
    addresses: z.array(z.string().max(64)).max(256).optional().describe("Those that it listens on"),
  }),
  repset: z.object({
    name: z.string().max(255),
    rules: z.array(z.object({ path, include: z.boolean(), recursive: z.boolean() })),
  }),
  map: z.discriminatedUnion("kind", [
    z.object({ kind: z.literal("exact") }),
    z.object({ kind: z.literal("base"), path }),
    z.object({ kind: z.literal("paths"), pairs: z.array(z.object({ source: path, target: path })) }),
  ]),
  roots: z.array(
    z.object({ source: path, target: path, kind: z.enum(["folder", "file", "device", "absent"]) }),
  ),
  /** Tells whether the two servers see the same files, so that a target path inside the source is refused. */
  sourcePlaces: z.object({ boot: z.string(), roots: z.array(z.array(z.string())) }),
  clearRestoreRequired: z.boolean(),
  widens: z.string().max(64).optional().describe("The ID of the replica whose connection this goes on with"),
});

/** What a source asks of a target to make a connection, or to widen one. */
export type GrantRequest = z.infer<typeof grantRequestSchema>;

/** The right to write one connection's mapped paths, and nothing else. */
export const grantSchema = z.object({
  replicaId: z.string(),
  secret: z.string(),
  dataPort: z.number().int(),
  dataCertificate: z.string().describe("PEM: the only certificate to accept on the data port"),
});

/** The right to write one connection's mapped paths, and nothing else. */
export type Grant = z.infer<typeof grantSchema>;

/** What a source asks of a target to restore a replica, or to see what a mirror to some paths would do. */
export const readingRequestSchema = z.object({
  sourceId: z.string().max(64),
  repset: z.string().max(255),
  original: z.string().max(300).optional().describe("For a restore: the machine that the replica came from"),
  roots: grantRequestSchema.shape.roots.optional().describe("For a dry run"),
});

/** What a source asks of a target to restore a replica, or to see what a mirror to some paths would do. */
export type ReadingRequest = z.infer<typeof readingRequestSchema>;

/** The right to read some paths over one link, and what the target knows of them. */
export const readingGrantSchema = grantSchema.extend(
  grantRequestSchema.pick({ repset: true, roots: true }).shape,
).extend({
  places: grantRequestSchema.shape.sourcePlaces,
  complete: z.boolean(),
  failedOver: z.boolean(),
  behind: z.boolean().describe("It is paused, with changes that it has yet to apply"),
});

/** The right to read some paths over one link, and what the target knows of them. */
export type ReadingGrant = z.infer<typeof readingGrantSchema>;

/** All that a target knows of one replica. */
export const replicaStatusSchema = z.object({
  id: z.string(),
  source: z.object({ id: z.string(), name: z.string(), address: z.string(), port: z.number().int() }),
  repset: z.string(),
  roots: z.array(z.object({ source: z.string(), target: z.string() })),
  state: z.enum(["receiving", "waiting", "paused", "disconnected", "restore required", "halted"]),
  problem: z.string().nullable(),
  capture: z.enum(["watch", "ordered"]),
  complete: z.boolean().describe("A mirror has ended and no other has begun"),
  consistent: z.boolean().describe("The replica is a state that the source passed through"),
  restoreRequired: z.boolean(),
  journalBytes: z.number().int().describe("Received and not yet applied"),
  bytesReceived: z.number().int(),
  lastContactAt: z.iso.datetime().nullable(),
});

/** All that a target knows of one replica. */
export type ReplicaStatus = z.infer<typeof replicaStatusSchema>;

/** A replica, and whether its connection was ended. */
export type HeldReplica = ReplicaStatus & { ended: boolean };

/** The receiving half of a server. Failures are `SmError`s. */
export interface TargetModule {
  /** `address` is where the request came from. */
  grant(request: GrantRequest, address: string): Promise<Grant>;
  grantReading(request: ReadingRequest): ReadingGrant;
  /** With `source` (a host name or address, with or without a port), only the replicas of that machine. */
  list(source?: string): ReplicaStatus[];
  /** Every replica, with those that `list` leaves out because their connection was ended. */
  held(): HeldReplica[];
  /** Ends the connection of the replica with this root. Refuses while it is linked or restore required. */
  release(path: string): Promise<ReplicaStatus>;
  /** Stops or resumes applying. Once a pause has resolved, the replica holds still. */
  setPaused(replicaIds: string[], paused: boolean): Promise<void>;
  /**
   * Applies all that was received, refuses further writes from the source and marks the replicas restore
   * required, durably. Safe to repeat.
   */
  fence(replicaIds: string[]): Promise<void>;
  /** Lifts a fence, for a failover that was undone before anything could write to the replicas. */
  unfence(replicaIds: string[]): Promise<void>;
  /** Drops the links and refuses new ones, or accepts them again. */
  setLoaded(loaded: boolean): Promise<void>;
  close(): Promise<void>;
}
