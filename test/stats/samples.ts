import type { ConnectionCounters, Sample } from "../../src/stats/sample.ts";

const START = Date.parse("2027-03-01T10:00:00Z");

/** A sample of one connection, so many seconds after that was made at 10:00 UTC on 1 March 2027. */
export function sampleAt(seconds: number, counters: Partial<ConnectionCounters> = {}): Sample {
  return {
    time: new Date(START + seconds * 1000).toISOString(),
    server: "alpha",
    queueMemoryBytes: 0,
    queueDiskBytes: 0,
    replicas: [],
    connections: [{
      id: 1,
      repset: "data",
      target: "beta:1100",
      establishedAt: new Date(START).toISOString(),
      state: "replicating",
      mirrorFiles: 0,
      mirrorBytes: 0,
      mirrorBytesSent: 0,
      replicationBytes: 0,
      replicationBytesSent: 0,
      bytesSent: 0,
      bytesReceived: 0,
      queuedBytes: 0,
      lagMs: 0,
      ...counters,
    }],
  };
}
