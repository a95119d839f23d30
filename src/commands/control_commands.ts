import { CallCut } from "../client/api_client.ts";
import type { ConnectionStatus, Progress } from "../source/connection_status.ts";
import { columns } from "../text/layout.ts";
import type { Command, CommandContext, Family } from "./command.ts";
import { forEachId } from "./connection_commands.ts";
import { getConnection } from "./connection_routes.ts";
import * as routes from "./control_routes.ts";

/** A wait that is cut sooner than this was not cut for being idle. */
const IDLE_CUT_MS_MIN = 1000;

function onEach(syntax: string, help: string, route: routes.ConnectionRoute): Command {
  return {
    syntax,
    help,
    on: "source",
    route,
    run: (context) => forEachId(context, (id) => context.call(route, { id })),
  };
}

/** Makes a call that waits for up to some seconds, and makes it again if a proxy cuts it for being idle. */
export async function waitAcrossCuts<T>(
  limit: number | undefined,
  wait: (timeoutSeconds?: number) => Promise<T>,
): Promise<T> {
  for (const startMs = performance.now();;) {
    const askedMs = performance.now();
    try {
      return await wait(limit && Math.max(0, Math.ceil(limit - (askedMs - startMs) / 1000)));
    } catch (error) {
      if (!(error instanceof CallCut) || performance.now() - askedMs < IDLE_CUT_MS_MIN) throw error;
    }
  }
}

/** The client's side of `WAITON… <id> [TIMEOUT <seconds>]`. */
export function waitWithProgress(
  { args, call, remote, withProgress }: CommandContext,
  route: routes.WaitRoute,
  progressOf: (status: ConnectionStatus) => Progress,
): Promise<ConnectionStatus> {
  const id = args.integer("id");
  const waiting = waitAcrossCuts(
    args.optionalInteger("seconds"),
    (timeoutSeconds) => call(route, { id, timeoutSeconds }),
  );
  return withProgress(waiting, async () => progressOf(await remote().call(getConnection, { id })));
}

function backlog({ mirror, replication }: ConnectionStatus): Progress {
  if (mirror.state !== "idle") return mirror;
  const { bytesTransferred, bytesQueued } = replication;
  return {
    filesDone: 0,
    filesTotal: 0,
    bytesDone: bytesTransferred,
    bytesTotal: bytesTransferred + bytesQueued,
  };
}

/** Driving a connection: its mirror, replication and compression, and the waits. */
export const CONTROL_COMMANDS: Family = {
  title: "Connections",
  commands: [
    {
      syntax: "COMPRESSION SET <id> <1-3>",
      help:
        "Picks the level of compression; 1 is the least and the fastest. It does not turn compression on.",
      on: "source",
      route: routes.setCompressionLevel,
      async run({ args, call }) {
        await call(routes.setCompressionLevel, {
          id: args.integer("id"),
          level: args.integer("1-3") as 1 | 2 | 3,
        });
      },
    },
    onEach(
      "COMPRESSION ENABLE <id|*>†",
      "Turns compression on. It is off by default.",
      routes.enableCompression,
    ),
    onEach(
      "COMPRESSION DISABLE <id|*>†",
      "Turns compression off, and keeps the level.",
      routes.disableCompression,
    ),
    {
      syntax: "COMPRESSION LIST [id]",
      help: "Shows the compression of one connection, or of all.",
      on: "source",
      route: routes.listCompression,
      async run({ args, call, print }) {
        const rows = (await call(routes.listCompression, { id: args.optionalInteger("id") }))
          .map((
            { id, repset, target, compression: { enabled, level } },
          ) => [id, repset, target, enabled ? "enabled" : "disabled", level]);
        print(
          ...rows.length > 0
            ? columns([["ID", "Set", "Target", "Compression", "Level"], ...rows])
            : ["No connections"],
        );
      },
    },
    {
      syntax: "MIRROR START <id> [DIFFERENT [, NEWER]] [, CHECKSUM|NOCHECKSUM] [ORPHANS|NOORPHANS] " +
        "[CALCULATE|NOCALCULATE] [CLEARRESTOREREQUIRED] [FORCE+]",
      help:
        "Starts a mirror; with no option it sends everything. DIFFERENT sends the files whose time or size " +
        "differ, and NEWER only those that are newer on the source. CHECKSUM sends only the blocks that differ, " +
        "and with ChecksumAll=1 checks every file. CALCULATE counts the set, so that progress has a total. " +
        "FORCE says that a mass delete, or a root folder that has been replaced, is meant.",
      on: "source",
      route: routes.startMirror,
      async run({ args, call }) {
        await call(routes.startMirror, {
          id: args.integer("id"),
          different: args.has("DIFFERENT"),
          newer: args.has("NEWER"),
          checksum: args.flag("CHECKSUM"),
          orphans: args.flag("ORPHANS"),
          calculate: args.flag("CALCULATE"),
          clearRestoreRequired: args.has("CLEARRESTOREREQUIRED"),
          force: args.has("FORCE"),
        });
      },
    },
    onEach("MIRROR PAUSE <id|*>", "Pauses a mirror, which keeps its place.", routes.pauseMirror),
    onEach("MIRROR RESUME <id|*>", "Goes on with a paused mirror.", routes.resumeMirror),
    onEach("MIRROR STOP <id|*>", 'Stops a mirror, which leaves "mirror required".', routes.stopMirror),
    onEach("REPLICATION START <id|*>", "Starts sending changes as they happen.", routes.startReplication),
    onEach(
      "REPLICATION STOP <id|*>",
      'Stops sending changes, which leaves "mirror required".',
      routes.stopReplication,
    ),
    {
      syntax: "WAITONMIRROR <id>† [TIMEOUT <seconds>]+",
      help:
        "Waits until a connection's mirror has ended, with a progress bar at a terminal. It fails if the mirror does.",
      on: "source",
      route: routes.waitOnMirror,
      run: async (context) =>
        void await waitWithProgress(context, routes.waitOnMirror, ({ mirror }) => mirror),
    },
    {
      syntax: "WAITONSYNC <id>+ [TIMEOUT <seconds>]+",
      help: "Waits until all that was written before the call is applied and durable on the target.",
      on: "source",
      route: routes.waitOnSync,
      run: async (context) => void await waitWithProgress(context, routes.waitOnSync, backlog),
    },
  ],
};
