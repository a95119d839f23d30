import { z } from "zod";
import type { ConnectionStatus } from "../source/connection_status.ts";
import type { ReplicaStatus } from "../target/target_module.ts";

const count = z.number().nonnegative();

const connectionSchema = z.object({
  id: count,
  repset: z.string(),
  target: z.string(),
  establishedAt: z.string(),
  state: z.string(),
  mirrorFiles: count,
  mirrorBytes: count.describe("Before compression"),
  mirrorBytesSent: count,
  replicationBytes: count.describe("Before compression"),
  replicationBytesSent: count,
  bytesSent: count,
  bytesReceived: count,
  queuedBytes: count,
  lagMs: count,
});

const replicaSchema = z.object({
  id: z.string(),
  repset: z.string(),
  source: z.string(),
  address: z.string(),
  state: z.string(),
  bytesReceived: count,
  journalBytes: count,
});

/** A server's counters at one moment. It is also a line of a `.sts` file, so fields may only be added. */
export const sampleSchema = z.object({
  time: z.iso.datetime(),
  server: z.string(),
  queueMemoryBytes: count,
  queueDiskBytes: count,
  connections: z.array(connectionSchema),
  replicas: z.array(replicaSchema),
});

/** A server's counters at one moment. */
export type Sample = z.infer<typeof sampleSchema>;

/** The counters of one connection. Those of bytes sent run from when it was made. */
export type ConnectionCounters = z.infer<typeof connectionSchema>;

/** Picks the counters out of what the source and the target report. */
export function sampleOf(
  now: number,
  queue: { memoryBytes: number; diskBytes: number },
  connections: ConnectionStatus[],
  replicas: ReplicaStatus[],
): Sample {
  return sampleSchema.parse({
    time: new Date(now).toISOString(),
    server: Deno.hostname(),
    queueMemoryBytes: queue.memoryBytes,
    queueDiskBytes: queue.diskBytes,
    connections: connections.map((status) => ({
      ...status,
      mirrorFiles: status.mirror.filesDone,
      mirrorBytes: status.mirror.bytesTransferred,
      mirrorBytesSent: status.mirror.bytesTransmitted,
      replicationBytes: status.replication.bytesTransferred,
      replicationBytesSent: status.replication.bytesTransmitted,
    })),
    replicas: replicas.map((status) => ({
      ...status,
      source: status.source.name,
      address: status.source.address,
    })),
  });
}
