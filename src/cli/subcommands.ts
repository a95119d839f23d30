import type { Subcommand } from "./subcommand.ts";

/** Every subcommand of `sm`, in the order of help. Import nothing heavy here: each start pays for it. */
export const SUBCOMMANDS: Subcommand[] = [
  {
    name: "serve",
    summary: "Run the server, as source and target",
    usage: ["[--listen HOST:PORT] [--cert FILE --key FILE]"],
    description: [
      "The API and the console are on PORT, and replicated data on PORT+1. Events go to stderr and to the log " +
      "in the state folder. SIGTERM or SIGINT stops the server cleanly.",
    ],
    options: [
      { name: "listen", value: "HOST:PORT", summary: "Where to listen (default: all addresses, port 1100)" },
      { name: "cert", value: "FILE", summary: "A PEM certificate to use in place of the server's own" },
      { name: "key", value: "FILE", summary: "Its private key, unless the same file holds both" },
    ],
    load: () => import("./serve.ts"),
  },
  {
    name: "token",
    summary: "Create, list and revoke API tokens",
    usage: ["create NAME [--monitor]", "list", "revoke NAME"],
    description: [
      "create prints the token, which cannot be shown again. A change holds at once, whether or not the server runs.",
    ],
    options: [{ name: "monitor", summary: "The token may look, but change nothing" }],
    words: ["create", "list", "revoke"],
    positionals: [1, 2],
    load: () => import("./token.ts"),
  },
  {
    name: "help",
    summary: "Show how to use sm or one of its commands",
    usage: ["[COMMAND]"],
    options: [],
    positionals: [0, 1],
    load: () => import("./help.ts"),
  },
];
