import { z } from "zod";
import { canonicalMachine } from "../client/machine.ts";
import { SmError } from "../errors/sm_error.ts";
import { REPSET_CALCULATED, REPSET_DELETED, REPSET_SAVED } from "../repsets/events.ts";
import { pathSchema, repsetNameSchema, ruleSchema, rulesSchema } from "../repsets/repset_schemas.ts";
import { type Gatekeeper, type StoredRepset, workingRules } from "../repsets/repsets.ts";
import type { Server } from "../server/server.ts";
import { counted } from "../text/layout.ts";
import { route } from "./route.ts";
import { authorizeOn, targetAccessSchema } from "./target_trust.ts";

const named = z.object({ name: repsetNameSchema });

const repsetSchema = z.object({
  name: z.string(),
  state: z.enum(["saved", "edited", "new"]).describe("`edited` has a draft; `new` was never saved"),
  rules: z.array(z.object({ path: z.string(), include: z.boolean(), recursive: z.boolean() }))
    .describe("The draft's, if there is one"),
  connections: z.array(z.number().int()),
});

function connectionsOf(server: Server, name: string): number[] {
  return server.source.list().filter(({ repset }) => repset === name).map(({ id }) => id);
}

function view(server: Server, repset: StoredRepset): z.input<typeof repsetSchema> {
  return {
    name: repset.name,
    state: repset.saved === null ? "new" : repset.draft === null ? "saved" : "edited",
    rules: workingRules(repset),
    connections: connectionsOf(server, repset.name),
  };
}

function saved(server: Server, repset: StoredRepset): z.input<typeof repsetSchema> {
  server.events.emit(
    REPSET_SAVED,
    `Saved the replication set "${repset.name}"; rules: ${repset.saved?.length}`,
  );
  return view(server, repset);
}

/** REPSET LIST. */
export const listRepsets = route({
  method: "GET",
  path: "/v1/repsets",
  summary: "List the replication sets",
  access: "monitor",
  module: "source",
  response: z.array(repsetSchema),
  handle: async (server) => (await server.repsets.list()).map((repset) => view(server, repset)),
});

/** REPSET CREATE. */
export const createRepset = route({
  method: "POST",
  path: "/v1/repsets",
  summary: "Create a replication set",
  access: "full",
  module: "source",
  request: named.extend({
    rules: rulesSchema.optional().describe(
      "With rules the set is saved at once; without, it is an empty draft",
    ),
  }),
  response: repsetSchema,
  status: 201,
  handle: async (server, { name, rules }) =>
    (rules ? saved : view)(server, await server.repsets.create(name, rules)),
});

/** REPSET USE. */
export const getRepset = route({
  method: "GET",
  path: "/v1/repsets/{name}",
  summary: "Read a replication set",
  access: "monitor",
  module: "source",
  request: named,
  response: repsetSchema,
  handle: async (server, { name }) => view(server, await server.repsets.get(name)),
});

/** REPSET DISPLAY. */
export const listRules = route({
  method: "GET",
  path: "/v1/repsets/{name}/rules",
  summary: "List a set's rules",
  access: "monitor",
  module: "source",
  request: named,
  response: repsetSchema.pick({ state: true, rules: true }),
  handle: getRepset.handle,
});

/** REPSET RULE ADD. */
export const addRule = route({
  method: "POST",
  path: "/v1/repsets/{name}/rules",
  summary: "Add a rule to a set's draft",
  access: "full",
  module: "source",
  request: named.extend(ruleSchema.shape),
  response: repsetSchema,
  status: 201,
  handle: async (server, { name, ...rule }) => view(server, await server.repsets.addRule(name, rule)),
});

/** REPSET RULE REMOVE. */
export const removeRule = route({
  method: "DELETE",
  path: "/v1/repsets/{name}/rules",
  summary: "Remove a rule from a set's draft",
  access: "full",
  module: "source",
  request: named.extend({ path: pathSchema }),
  handle: async (server, { name, path }) => void await server.repsets.removeRule(name, path),
});

const saveRequest = named.extend({
  targets: z.array(targetAccessSchema.extend({ target: z.string().max(300) })).max(1024).default([])
    .describe(
      "For a connected set that grows: full access on its targets, by the names that its connections hold",
    ),
});

/** Hands a set's new rules to its connections before they are stored, so that a refusal changes nothing. */
function updateConnections(server: Server, targets: z.output<typeof saveRequest>["targets"]): Gatekeeper {
  const unused = targets.map((access) => ({ ...access, target: canonicalMachine(access.target) }));
  return (repset) =>
    server.source.updateRepset(repset, (machine) => (request) => {
      // A ticket serves once, so each connection takes its own entry while there are more.
      const [access, next] = unused.filter(({ target }) => target === machine);
      if (next) unused.splice(unused.indexOf(access), 1);
      return authorizeOn(server, machine, access ?? {})(request);
    });
}

/** REPSET SAVE. */
export const saveRepset = route({
  method: "POST",
  path: "/v1/repsets/{name}/save",
  summary: "Save a set's draft",
  access: "full",
  module: "source",
  slow: true,
  request: saveRequest,
  response: repsetSchema,
  handle: async (server, { name, targets }) =>
    saved(server, await server.repsets.save(name, updateConnections(server, targets))),
});

/** A whole set in one call. */
export const putRepset = route({
  method: "PUT",
  path: "/v1/repsets/{name}",
  summary: "Save a whole replication set, new or not",
  access: "full",
  module: "source",
  slow: true,
  request: saveRequest.extend({ rules: rulesSchema }),
  response: repsetSchema,
  handle: async (server, { targets, ...repset }) =>
    saved(server, await server.repsets.put(repset, updateConnections(server, targets))),
});

/** REPSET RESYNC. */
export const dropDraft = route({
  method: "DELETE",
  path: "/v1/repsets/{name}/draft",
  summary: "Drop a set's unsaved edits",
  access: "full",
  module: "source",
  request: named,
  handle: (server, { name }) => server.repsets.dropDraft(name),
});

/** REPSET CALCULATE. */
export const calculateRepset = route({
  method: "GET",
  path: "/v1/repsets/{name}/size",
  summary: "Count a set's files, folders and bytes",
  access: "monitor",
  module: "source",
  slow: true,
  request: named,
  response: z.object({ files: z.number(), folders: z.number(), bytes: z.number() }),
  async handle(server, { name }) {
    const size = await server.source.calculate(workingRules(await server.repsets.get(name)));
    server.events.emit(
      REPSET_CALCULATED,
      `The replication set "${name}" holds ${counted(size.files, "file")}, ` +
        `${counted(size.folders, "folder")} and ${counted(size.bytes, "byte")}`,
    );
    return size;
  },
});

/** REPSET DELETE. */
export const deleteRepset = route({
  method: "DELETE",
  path: "/v1/repsets/{name}",
  summary: "Delete a replication set that is not connected",
  access: "full",
  module: "source",
  request: named,
  async handle(server, { name }) {
    await server.repsets.delete(name, () => {
      const [id] = connectionsOf(server, name);
      if (id === undefined) return;
      throw new SmError("conflict", `The replication set "${name}" is connected. Use DISCONNECT ${id} first`);
    });
    server.events.emit(REPSET_DELETED, `Deleted the replication set "${name}"`);
  },
});
