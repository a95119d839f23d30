import { z } from "zod";
import { SmError } from "../errors/sm_error.ts";
import { repsetNameSchema } from "../repsets/repset_schemas.ts";
import { restoreOptionsSchema, restoreStatusSchema } from "../restore/restore_status.ts";
import type { Family } from "./command.ts";
import { waitAcrossCuts } from "./control_commands.ts";
import { timeoutField, waitAtMost } from "./control_routes.ts";
import { route } from "./route.ts";
import { canonicalTarget } from "./target_names.ts";
import {
  authorizeOn,
  authorizeReadingOn,
  grantReading,
  targetAccessSchema,
  ticketFor,
} from "./target_trust.ts";

const restoreRequest = z.object({ id: z.number({ error: "a restore's ID is a whole number" }).int() });

/** RESTORE. */
export const startRestore = route({
  method: "POST",
  path: "/v1/restores",
  summary: "Copy a replica back to this machine",
  access: "full",
  module: "source",
  slow: true,
  request: restoreOptionsSchema.extend({
    repset: repsetNameSchema,
    target: z.string().max(300).describe("host[:port] of the target's API, as this machine reaches it"),
    original: z.string().max(300).describe("The machine that the replica came from"),
    ...targetAccessSchema.shape,
    useTargetDb: z.boolean().default(true).describe(
      "Use the target's copy of the set's rules, not this machine's",
    ),
    restoreDbToo: z.boolean().default(true).describe("Save the target's copy of the set here"),
  }),
  response: restoreStatusSchema,
  status: 202,
  async handle(
    server,
    { repset, target, original, credentials, fingerprint, useTargetDb, restoreDbToo, ...options },
  ) {
    const machine = canonicalTarget(target);
    if (machine === "TDU") throw new SmError("badParameter", "The TDU keeps no replica. Name a real target");
    const own = useTargetDb
      ? undefined
      : await server.repsets.useSaved(repset, ({ rules }) => Promise.resolve(rules));
    const authorize = authorizeReadingOn(server, machine, { credentials, fingerprint });
    const grant = await authorize({ sourceId: server.store.serverId, repset, original });
    const status = await server.source.restore({ machine, grant, rules: own ?? grant.repset.rules, options });
    // NOUSETARGETDB says that this machine's rules are the ones that count.
    if (restoreDbToo && useTargetDb) {
      await server.repsets.put(
        grant.repset,
        (saved) => server.source.updateRepset(saved, (to) => authorizeOn(server, to, {})),
      );
    }
    return status;
  },
});

/** The restores that a source remembers. */
export const listRestores = route({
  method: "GET",
  path: "/v1/restores",
  summary: "List the latest restores",
  access: "monitor",
  module: "source",
  response: z.array(restoreStatusSchema),
  handle: (server) => server.source.restores.list(),
});

/** One restore. */
export const getRestore = route({
  method: "GET",
  path: "/v1/restores/{id}",
  summary: "Read a restore's status",
  access: "monitor",
  module: "source",
  request: restoreRequest,
  response: restoreStatusSchema,
  handle: (server, { id }) => server.source.restores.get(id),
});

/** WAITONRESTORE. */
export const waitOnRestore = route({
  method: "GET",
  path: "/v1/restores/{id}/wait",
  summary: "Wait for a restore to end",
  access: "monitor",
  module: "source",
  slow: true,
  request: restoreRequest.extend(timeoutField),
  response: restoreStatusSchema,
  async handle({ source: { restores } }, { id, timeoutSeconds }, caller) {
    if (await waitAtMost(timeoutSeconds, caller.signal, (signal) => restores.wait(id, signal))) {
      return restores.get(id);
    }
    throw new SmError(
      "timedOut",
      `Timed out after ${timeoutSeconds} s of waiting for restore ${id}, which goes on`,
    );
  },
});

/** Copying a replica back. */
export const RESTORE_COMMANDS: Family = {
  title: "Connections",
  routes: [grantReading, listRestores, getRestore],
  commands: [{
    syntax:
      "RESTORE <repset> FROM <target> ORIGINAL <source> [, OVERWRITE|NOOVERWRITE] [, OVERWRITENEWER|NOOVERWRITENEWER] " +
      "[, USETARGETDB|NOUSETARGETDB] [, RESTOREDBTOO|NORESTOREDBTOO] [, CHECKSUM|NOCHECKSUM] [, ORPHANS|NOORPHANS] [FORCE+]",
    help:
      "Copies a replica back to the current source, which may be a blank new machine, and returns a restore ID. " +
      "It needs full access on both machines. The target keeps a copy of the set: USETARGETDB uses its rules, and " +
      "RESTOREDBTOO then saves it here. ORPHANS removes files here that the replica lacks (a mass delete needs FORCE). " +
      "The defaults are the first of each pair, but NOORPHANS†.",
    on: "source",
    route: startRestore,
    async run({ args, session, call, print, warn }) {
      const typed = args.text("target");
      const { id, warnings } = await call(startRestore, {
        repset: args.text("repset"),
        target: await session.targetAddress(typed),
        original: args.text("source"),
        ...await ticketFor(session, typed),
        overwrite: args.flag("OVERWRITE"),
        overwriteNewer: args.flag("OVERWRITENEWER"),
        useTargetDb: args.flag("USETARGETDB"),
        restoreDbToo: args.flag("RESTOREDBTOO"),
        checksum: args.flag("CHECKSUM"),
        orphans: args.flag("ORPHANS"),
        force: args.has("FORCE"),
      });
      print(`Restore ID: ${id}`);
      for (const warning of warnings) warn(`Warning: ${warning}`);
      return id;
    },
  }, {
    syntax: "WAITONRESTORE <id> [TIMEOUT <seconds>]+",
    help:
      "Waits until a restore has ended and is durable, with a progress bar at a terminal. It fails if the restore does.",
    on: "source",
    route: waitOnRestore,
    async run({ args, call, withProgress, warn }) {
      const id = args.integer("id");
      const waiting = waitAcrossCuts(
        args.optionalInteger("seconds"),
        (timeoutSeconds) => call(waitOnRestore, { id, timeoutSeconds }),
      );
      const { warnings } = await withProgress(waiting, async () => (await call(getRestore, { id })).progress);
      for (const warning of warnings) warn(`Warning: ${warning}`);
    },
  }],
};
