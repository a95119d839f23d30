import type { ConnectionStatus } from "../source/connection_status.ts";
import { describeLimit, describeSchedule } from "../transmission/status.ts";
import type { Family } from "./command.ts";
import * as routes from "./connection_routes.ts";

/** `label: value` lines. What has no value is left out. */
function labelled(fields: Record<string, string | number | boolean | null>): string[] {
  return Object.entries(fields).filter(([, value]) => value !== null)
    .map(([label, value]) => `${label}: ${typeof value === "boolean" ? (value ? "yes" : "no") : value}`);
}

function heading(status: Pick<ConnectionStatus, "id" | "repset" | "target" | "state" | "problem">): string[] {
  const { id, repset, target, state, problem } = status;
  return labelled({
    "Connection ID": id,
    "Replication set": repset,
    Target: target,
    State: state,
    Problem: problem,
  });
}

function traffic(name: string, part: ConnectionStatus["mirror" | "replication"]): string[] {
  return labelled({
    [`${name} state`]: part.state,
    [`${name} bytes transferred`]: part.bytesTransferred,
    [`${name} bytes transmitted`]: part.bytesTransmitted,
    [`${name} bytes queued`]: part.bytesQueued,
  });
}

function paths({ roots }: Pick<ConnectionStatus, "roots">): string[] {
  return roots.map(({ source, target }) => `Path: ${source} -> ${target}`);
}

function outOf(done: number, total: number | null): string {
  return total === null ? String(done) : `${done} of ${total}`;
}

/** The STATUS commands. */
export const STATUS_COMMANDS: Family = {
  title: "Connections",
  commands: [{
    syntax: "STATUS CONNECT <id>",
    help: "Prints all about a connection as `label: value` lines. Bytes transferred are counted before " +
      "compression, and bytes transmitted on the wire.",
    on: "source",
    route: routes.getConnection,
    async run({ args, call, print }) {
      const status = await call(routes.getConnection, { id: args.integer("id") });
      print(
        ...heading(status),
        `Time established: ${status.establishedAt}`,
        ...paths(status),
        ...labelled({
          "Capture mode": status.capture,
          "Write order kept": status.capture === "ordered",
          "In sync": status.inSync,
          Consistent: status.consistent,
          "Lag (ms)": status.lagMs,
          "Failed files": status.failedFiles,
          "Target paused": status.targetPaused,
          Compression: status.compression.enabled ? `level ${status.compression.level}` : "off",
        }),
        ...traffic("Mirror", status.mirror),
        ...traffic("Replication", status.replication),
        ...status.warnings.map((warning) => `Warning: ${warning}`),
      );
    },
  }, {
    syntax: "STATUS MIRROR <id>",
    help: "Prints how far a connection's mirror has come.",
    on: "source",
    route: routes.getMirror,
    async run({ args, call, print }) {
      const { mirror, ...status } = await call(routes.getMirror, { id: args.integer("id") });
      print(
        ...heading(status),
        ...traffic("Mirror", mirror),
        ...labelled({
          "Files done": outOf(mirror.filesDone, mirror.filesTotal),
          "Bytes done": outOf(mirror.bytesDone, mirror.bytesTotal),
          "Failed files": status.failedFiles,
          "Mirrors started": status.mirrorsStarted,
        }),
      );
    },
  }, {
    syntax: "STATUS REPLICATE <id>",
    help: "Prints how a connection's replication stands.",
    on: "source",
    route: routes.getReplication,
    async run({ args, call, print }) {
      const status = await call(routes.getReplication, { id: args.integer("id") });
      print(
        ...heading(status),
        ...traffic("Replication", status.replication),
        ...labelled({ "Capture mode": status.capture, "In sync": status.inSync, "Lag (ms)": status.lagMs }),
      );
    },
  }, {
    syntax: "STATUS TRANSMIT [target]",
    help: "Prints whether the source is sending to a target, under what limit and schedule, and how much.",
    on: "source",
    route: routes.getTransmission,
    async run({ args, session, call, print }) {
      const target = await session.targetAddress(args.optionalText("target"));
      const { connections, ...status } = await call(routes.getTransmission, { target });
      const total = (key: "bytesSent" | "bytesReceived" | "queuedBytes"): number =>
        connections.reduce((sum, connection) => sum + connection[key], 0);
      print(...labelled({
        Target: status.target,
        Transmission: status.state,
        "Bandwidth limit": describeLimit(status.limit),
        Schedule: describeSchedule(status.schedule),
        Connections: connections.map(({ id, state }) => `${id} (${state})`).join(", ") || "none",
        "Bytes transmitted": total("bytesSent"),
        "Bytes received": total("bytesReceived"),
        "Bytes queued": total("queuedBytes"),
      }));
    },
  }, {
    syntax: "STATUS TARGET <id>†",
    help: "Prints what a connection's target says of its replica.",
    on: "source",
    route: routes.getTargetStatus,
    async run({ args, call, print }) {
      const replica = await call(routes.getTargetStatus, { id: args.integer("id") });
      print(
        ...labelled({
          Source: replica.source.name,
          "Replication set": replica.repset,
          State: replica.state,
          Problem: replica.problem,
          "Capture mode": replica.capture,
          Complete: replica.complete,
          Consistent: replica.consistent,
          "Restore required": replica.restoreRequired,
          "Bytes received": replica.bytesReceived,
          "Bytes not yet applied": replica.journalBytes,
          "Last contact": replica.lastContactAt,
        }),
        ...paths(replica),
      );
    },
  }],
};
