import { z } from "zod";
import { SmError } from "../errors/sm_error.ts";
import { replicaStatusSchema } from "../target/target_module.ts";
import type { Command, Family } from "./command.ts";
import { route } from "./route.ts";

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
    }),
    response: z.array(replicaStatusSchema),
    async handle({ target }, { source }) {
      const ids = target.list(source).map(({ id }) => id);
      if (ids.length === 0) {
        const known = new Set(target.list().map(({ source }) => `${source.name}:${source.port}`));
        const message = known.size === 0
          ? "This target holds no replica. CONNECT a set to it first"
          : `This target holds no replica from ${source}. With FROM, name one of: ${[...known].join(", ")}`;
        throw new SmError("notFound", message);
      }
      await target.setPaused(ids, action === "pause");
      return target.list(source);
    },
  });
  return {
    syntax: `${action.toUpperCase()}TARGET [target] [FROM <source>]`,
    help: `${help} Without FROM it acts for the current source, or for every source if none is chosen.`,
    on: "target",
    route: own,
    async run({ args, call, print, remote, session }): Promise<void> {
      const named = args.optionalText("source") ?? session.source;
      const source = named && await (await session.machines()).addressFrom(remote().name, named);
      for (const replica of await call(own, { source })) {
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
