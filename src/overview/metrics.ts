import { MONITOR_STATES } from "../failover/monitor/monitor_status.ts";
import { connectionStatusSchema } from "../source/connection_status.ts";
import { replicaStatusSchema } from "../target/target_module.ts";
import { VERSION } from "../version.ts";
import type { Overview } from "./overview.ts";
import { LEVELS } from "./safety.ts";

type Labels = Record<string, string | number>;

/** A null value leaves the series out. */
type Series = [labels: Labels, value: number | boolean | null];

/** A name that ends in `_total` is a counter; any other is a gauge. */
type Metric = [name: string, help: string, series: Series[]];

/** What the metrics show beyond the overview. */
export interface ServerFigures {
  startedAt: Date;
  loaded: Record<string, boolean>;
  failedLogins: number;
  queue: { memoryBytes: number; diskBytes: number };
}

const seconds = (time: string | null): number | null => time === null ? null : Date.parse(time) / 1000;

/** Builds metrics that have series for each of some items. */
function metricsOver<T>(items: T[], prefix: string, labelsOf: (item: T) => Labels): {
  value(name: string, help: string, valueOf: (item: T) => Series[1]): Metric;
  oneOf(label: string, all: readonly string[], valueOf: (item: T) => string): Metric;
} {
  return {
    value: (
      name,
      help,
      valueOf,
    ) => [prefix + name, help, items.map((item) => [labelsOf(item), valueOf(item)])],
    oneOf: (label, all, valueOf) => [
      prefix + label,
      `1 for the present ${label}, 0 for each other`,
      items.flatMap((item) =>
        all.map((each): Series => [{ ...labelsOf(item), [label]: each }, each === valueOf(item)])
      ),
    ],
  };
}

function connectionMetrics({ connections }: Overview): Metric[] {
  const { value, oneOf } = metricsOver(
    connections,
    "connection_",
    ({ id, kind, repset, target }) => ({ id, kind, repset, target }),
  );
  const { state, capture } = connectionStatusSchema.shape;
  return [
    oneOf("state", state.options, (c) => c.state),
    oneOf("capture", capture.options, (c) => c.capture),
    value(
      "lag_seconds",
      "The age of the oldest change that the target has not applied",
      (c) => c.lagMs / 1000,
    ),
    value("queued_bytes", "Changes waiting on the source", (c) => c.queuedBytes),
    value("sent_bytes_total", "Sent on the wire", (c) => c.bytesSent),
    value("received_bytes_total", "Received on the wire", (c) => c.bytesReceived),
    value("in_sync", "1 if every known change is applied on the target", (c) => c.inSync),
    value("consistent", "1 if the replica is a state that the source passed through", (c) => c.consistent),
    value("mirrors_started_total", "Mirrors and remirrors begun", (c) => c.mirrorsStarted),
    value("mirror_done_bytes", "How far the latest mirror has come", (c) => c.mirror.bytesDone),
    value("mirror_size_bytes", "The size of the latest mirror, once known", (c) => c.mirror.bytesTotal),
    value("failed_files", "Files that could not be read or written", (c) => c.failedFiles),
    value("verify_differences", "Files that differed at the last verify", (c) => c.verify.lastDifferences),
    value("established_timestamp_seconds", "When the connection was made", (c) => seconds(c.establishedAt)),
    value(
      "last_good_verify_timestamp_seconds",
      "When a verify last found no difference; 0 if never",
      (c) => seconds(c.verify.lastGoodAt) ?? 0,
    ),
  ];
}

function targetMetrics({ replicas, monitors }: Overview): Metric[] {
  const replica = metricsOver(
    replicas,
    "replica_",
    ({ id, repset, source }) => ({ id, repset, source: source.name }),
  );
  const monitor = metricsOver(monitors, "monitor_", ({ name }) => ({ monitor: name }));
  return [
    replica.oneOf("state", replicaStatusSchema.shape.state.options, (r) => r.state),
    replica.value("complete", "1 if a mirror has ended and no other has begun", (r) => r.complete),
    replica.value("consistent", "1 if it is a state that the source passed through", (r) => r.consistent),
    replica.value("journal_bytes", "Received and not yet applied", (r) => r.journalBytes),
    replica.value("received_bytes_total", "Received from the source", (r) => r.bytesReceived),
    replica.value(
      "last_contact_timestamp_seconds",
      "When the source was last heard",
      (r) => seconds(r.lastContactAt),
    ),
    monitor.oneOf("state", MONITOR_STATES, (m) => m.state),
    monitor.value(
      "failed_over",
      "1 from the start of a failover to the end of its failback",
      (m) => m.failedOverAt !== null,
    ),
  ];
}

function render([name, help, series]: Metric): string[] {
  const quote = (value: string | number): string =>
    `"${String(value).replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`;
  return [
    `# HELP sm_${name} ${help}`,
    `# TYPE sm_${name} ${name.endsWith("_total") ? "counter" : "gauge"}`,
    ...series.filter(([, value]) => value !== null).map(([labels, value]) => {
      const pairs = Object.entries(labels).map(([label, text]) => `${label}=${quote(text)}`).join(",");
      return `sm_${name}${pairs && `{${pairs}}`} ${Number(value)}`;
    }),
  ];
}

/** A server's metrics in the Prometheus text format. */
export function metricsText(
  overview: Overview,
  { startedAt, loaded, failedLogins, queue }: ServerFigures,
): string {
  const metrics: Metric[] = [
    ["build_info", "The release, as a label", [[{ version: VERSION }, 1]]],
    ["start_time_seconds", "When the server started", [[{}, startedAt.getTime() / 1000]]],
    [
      "safety",
      "1 for the level that sm status gives, 0 for each other",
      LEVELS.map((level) => [{ level }, level === overview.level]),
    ],
    [
      "module_loaded",
      "1 if the module is loaded",
      Object.entries(loaded).map(([module, on]) => [{ module }, on]),
    ],
    ["failed_logins_total", "Logins that were refused", [[{}, failedLogins]]],
    ["queue_bytes", "What the queue takes", [[{ place: "memory" }, queue.memoryBytes], [
      { place: "disk" },
      queue.diskBytes,
    ]]],
    ...connectionMetrics(overview),
    ...targetMetrics(overview),
  ];
  return `${metrics.flatMap(render).join("\n")}\n`;
}
