import { oneLine } from "../text/layout.ts";
import type { Sample } from "./sample.ts";

/** One line of CSV. Text stays one value on that line, and no spreadsheet takes it for a formula. */
export function csvLine(values: (string | number)[]): string {
  const cell = (value: string | number): string => {
    if (typeof value === "number") return String(value);
    const text = oneLine(value).replace(/^(?=\s*[=+\-@])/, "'");
    return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  return `${values.map(cell).join(",")}\n`;
}

const COLUMNS = [
  "time",
  "server",
  "role",
  "id",
  "repset",
  "peer",
  "state",
  "mirrorFiles",
  "mirrorBytes",
  "mirrorBytesSent",
  "replicationBytes",
  "replicationBytesSent",
  "bytesSent",
  "bytesReceived",
  "queuedBytes",
  "lagMs",
  "journalBytes",
  "queueMemoryBytes",
  "queueDiskBytes",
] as const;

/** The first line of statistics as CSV. */
export const CSV_HEADER: string = csvLine([...COLUMNS]);

/** A line for each connection and each replica of a sample, or one for a server that has neither. */
export function sampleAsCsv({ connections, replicas, ...server }: Sample): string {
  const rows: Partial<Record<typeof COLUMNS[number], string | number>>[] = [
    ...connections.map((counters) => ({ ...server, ...counters, role: "source", peer: counters.target })),
    ...replicas.map((counters) => ({ ...server, ...counters, role: "target", peer: counters.source })),
  ];
  return (rows.length > 0 ? rows : [server as typeof rows[0]])
    .map((row) => csvLine(COLUMNS.map((column) => row[column] ?? ""))).join("");
}
