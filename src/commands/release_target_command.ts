import { z } from "zod";
import { replicaStatusSchema } from "../target/target_module.ts";
import type { Family } from "./command.ts";
import { route } from "./route.ts";

const releaseReplica = route({
  method: "POST",
  path: "/v1/target/release",
  summary: "End, from the target, the connection of a source that will not come back",
  access: "full",
  module: "target",
  request: z.object({
    path: z.string().startsWith("/").max(4096).describe("One of the replica's roots here"),
  }),
  response: replicaStatusSchema,
  handle: ({ target }, { path }) => target.release(path),
});

/** RELEASETARGET. */
export const RELEASE_TARGET_COMMAND: Family = {
  title: "Connections",
  commands: [{
    syntax: "RELEASETARGET+ <path> [ON <target>]",
    help:
      "Does on a target what DISCONNECT would, for a source that will not come back. The path is one of the " +
      "replica's roots there. Its files stay, and can still be restored.",
    on: "target",
    route: releaseReplica,
    async run({ args, call, print }): Promise<void> {
      const { repset, source } = await call(releaseReplica, { path: args.text("path") });
      print(`Replica of ${repset} from ${source.name}: released; its files stay`);
    },
  }],
};
