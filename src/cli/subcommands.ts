import type { Subcommand } from "./subcommand.ts";

/** Every subcommand of `sm`, in the order of help. Import nothing heavy here: each start pays for it. */
export const SUBCOMMANDS: Subcommand[] = [
  {
    name: "help",
    summary: "Show how to use sm or one of its commands",
    usage: ["[COMMAND]"],
    options: [],
    positionals: [0, 1],
    load: () => import("./help.ts"),
  },
];
