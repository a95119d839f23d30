import { z } from "zod";
import { SmError } from "../errors/sm_error.ts";
import { type ReplicaStatus, replicaStatusSchema } from "../target/target_module.ts";
import type { Command, Family } from "./command.ts";
import { route } from "./route.ts";
import { getServer } from "./server_routes.ts";

const ASK_SOURCE_MS = 3000;

function command(action: "pause" | "resume", summary: string, help: string): Command {
  const own = route({
    method: "POST",
    path: `/v1/target/${action}`,
    summary,
    access: "full",
    module: "target",
    slow: true,
    request: z.object({
      source: z.string().max(300).optional().describe("A host name or address; the default is every source"),
      sourceId: z.string().max(64).optional().describe("Its `id` in GET /v1/server, which outranks the name"),
    }),
    response: z.array(replicaStatusSchema),
    async handle({ target }, { source, sourceId }) {
      const list = (): ReplicaStatus[] =>
        sourceId === undefined
          ? target.list(source)
          : target.list().filter(({ source }) => source.id === sourceId);
      const ids = list().map(({ id }) => id);
      if (ids.length === 0) {
        const known = new Set(target.list().map(({ source }) => `${source.name}:${source.port}`));
        const message = known.size === 0
          ? "This target holds no replica. CONNECT a set to it first"
          : `This target holds no replica from ${source}. With FROM, name one of: ${[...known].join(", ")}`;
        throw new SmError("notFound", message);
      }
      await target.setPaused(ids, action === "pause");
      return list();
    },
  });
  return {
    syntax: `${action.toUpperCase()}TARGET [target] [FROM <source>]`,
    help: `${help} Without FROM it acts for the current source, or for every source if none is chosen.`,
    on: "target",
    route: own,
    async run({ args, call, print, session, signal }): Promise<void> {
      const source = args.optionalText("source") ?? session.source;
      // The target may know the source by another name than this client does, so its ID is surer. A source
      // that cannot be asked, perhaps because it is down, is looked for by name.
      const identity = source === undefined ? undefined : await session.remote(source)
        .call(getServer, {}, { signal, timeoutMs: ASK_SOURCE_MS }).catch(() => undefined);
      for (const replica of await call(own, { source, sourceId: identity?.id })) {
        print(`Replica of ${replica.repset} from ${replica.source.name}: ${replica.state}`);
      }
    },
  };
}

/** PAUSETARGET and RESUMETARGET. */
export const PAUSE_TARGET_COMMANDS: Family = {
  title: "Transmission",
  commands: [
    command(
      "pause",
      "Stop applying changes to replicas",
      "Makes the target stop applying changes, so that the replica holds still once the command returns.",
    ),
    command("resume", "Go on applying changes to replicas", "Makes the target apply changes again."),
  ],
};
