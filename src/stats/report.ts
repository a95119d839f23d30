import { columns, oneLine, showBytes } from "../text/layout.ts";
import type { Sample } from "./sample.ts";
import type { Demand } from "./sizing.ts";

function section(title: string, rows: [string, string | number][]): string[] {
  return [`  ${oneLine(title)}`, ...columns(rows.map(([label, value]) => [`    ${label}:`, value]))];
}

/** A sample for people, with its time in this machine's zone. */
export function describeSample(sample: Sample): string[] {
  const time = Temporal.Instant.from(sample.time).toZonedDateTimeISO(Temporal.Now.timeZoneId());
  return [
    `${time.toPlainDateTime().toString({ smallestUnit: "second" }).replace("T", " ")}  ${
      oneLine(sample.server)
    }`,
    `  Queue: ${sample.queueMemoryBytes} bytes in memory, ${sample.queueDiskBytes} bytes on disk`,
    ...sample.connections.flatMap((counters) =>
      section(`Connection ${counters.id}: ${counters.repset} to ${counters.target}, ${counters.state}`, [
        ["Mirror files", counters.mirrorFiles],
        ["Mirror bytes", `${counters.mirrorBytes} (${counters.mirrorBytesSent} on the wire)`],
        ["Replication bytes", `${counters.replicationBytes} (${counters.replicationBytesSent} on the wire)`],
        ["Bytes sent", counters.bytesSent],
        ["Bytes received", counters.bytesReceived],
        ["Bytes queued", counters.queuedBytes],
        ["Lag", `${counters.lagMs} ms`],
      ])
    ),
    ...sample.replicas.flatMap((counters) =>
      section(`Replica: ${counters.repset} from ${counters.source}, ${counters.state}`, [
        ["Bytes received", counters.bytesReceived],
        ["Bytes not yet applied", counters.journalBytes],
      ])
    ),
  ];
}

function showRate(bytesPerSecond: number): string {
  return `${showBytes(bytesPerSecond)}/s (${(bytesPerSecond * 8 / 1e6).toFixed(3)} Mbit/s)`;
}

/** What a connection asks of its link, for people. */
export function describeDemand(demand: Demand): string[] {
  const { id, repset, target } = demand.last;
  const peak = (rate: number | null): string => rate === null ? "needs a longer run" : showRate(rate);
  return section(`Connection ${id}: ${repset} to ${target}, over ${Math.ceil(demand.spanMs / 1000)} s`, [
    ["Mirrored", showBytes(demand.mirrorBytes)],
    ["Replicated", showBytes(demand.replicationBytes)],
    ["Average replication", showRate(demand.average)],
    ["Busiest minute", peak(demand.busiestMinute)],
    ["Busiest hour", peak(demand.busiestHour)],
    ["Longest queue", showBytes(demand.queuedBytesMax)],
  ]);
}
