import type { Subcommand } from "./subcommand.ts";

/** Every subcommand of `sm`, in the order of help. Import nothing heavy here: each start pays for it. */
export const SUBCOMMANDS: Subcommand[] = [
  {
    name: "serve",
    summary: "Run the server, as source and target",
    usage: ["[--listen HOST:PORT] [--data-port PORT] [--cert FILE --key FILE]"],
    description: [
      "The API and the console are on PORT, and replicated data on PORT+1. Events go to stderr and to the log " +
      "in the state folder. SIGTERM or SIGINT stops the server cleanly.",
    ],
    options: [
      { name: "listen", value: "HOST:PORT", summary: "Where to listen (default: all addresses, port 1100)" },
      {
        name: "data-port",
        value: "PORT",
        summary: "The port for replicated data (default: DataPort, else PORT+1)",
      },
      { name: "cert", value: "FILE", summary: "A PEM certificate to use in place of the server's own" },
      { name: "key", value: "FILE", summary: "Its private key, unless the same file holds both" },
    ],
    load: () => import("./serve.ts"),
  },
  {
    name: "mirror",
    summary: "Make DEST a copy of the folder SRC, and keep it one",
    usage: ["SRC [HOST[:PORT]:]DEST [--once] [--dry-run]"],
    description: [
      "It mirrors, says when DEST is in sync, and replicates changes until it is interrupted. With no HOST, " +
      "both ends run in this process. HOST runs sm serve, and DEST there is an absolute path; an IPv6 address " +
      "goes in brackets.",
      "The same command takes up the same connection, with no new login, so what was deleted in between is " +
      "deleted from DEST too. Files in DEST that were never sent stay. The exit code is 1 if any file failed.",
      "A dry run needs a login each time. Between runs, sm status on HOST calls the replica critical, since its " +
      "source is not connected. After the last run, RELEASETARGET DEST on HOST ends that.",
    ],
    options: [
      { name: "once", summary: "Stop when DEST is in sync" },
      { name: "dry-run", summary: "List what would be sent or removed, and change nothing" },
      { name: "force", summary: "Go on although SRC is now empty, or SRC or DEST has been replaced" },
      {
        name: "token",
        value: "TOKEN",
        summary: "A token for HOST (default: SM_TOKEN, which ps does not show)",
      },
      {
        name: "user",
        value: "NAME",
        summary: "An account on HOST; the password is asked for or read from stdin",
      },
      { name: "fingerprint", value: "SHA256", summary: "Accept and pin only this certificate of HOST" },
    ],
    positionals: [2, 2],
    load: () => import("./mirror/mirror.ts"),
  },
  {
    name: "dtcl",
    summary: "Run a DTCL script, or open the DTCL prompt",
    usage: ["FILE | -f FILE | -c TEXT | - [OPTIONS]", "-i", "help [COMMAND]"],
    description: [
      "The script is parsed whole before anything runs. - reads it from standard input. In a script, localhost " +
      "is the server on the state folder, which needs no login.",
    ],
    options: [
      { name: "file", short: "f", value: "FILE", summary: "Run this script" },
      { name: "command", short: "c", value: "TEXT", summary: "Run these statements" },
      { name: "interactive", short: "i", summary: "Open the prompt, after the script if there is one" },
      { name: "check", summary: "Only parse the script" },
      { name: "json", summary: "Print one JSON object a command" },
      { name: "var", value: "NAME=VALUE", summary: "Set $NAME before the script runs; repeatable" },
      { name: "keep-going", summary: "Go on after a failed command, and exit 1 at the end" },
      {
        name: "fingerprint",
        value: "[MACHINE=]SHA256",
        summary: "Accept and pin only this certificate; repeatable",
      },
    ],
    words: ["help"],
    positionals: [0, 5],
    load: () => import("./dtcl.ts"),
  },
  {
    name: "protect",
    summary: "Turn on ordered capture for a folder or block device, or list what has it",
    usage: ["[PATH]", "--boot"],
    description: [
      "Ordered capture records every change in order, which makes the replica of a live database safe. Stop " +
      "the programs that use PATH first. It needs root, lasts across boots, and works while no server runs. For " +
      "a block device it prints the loop device to use from then on.",
    ],
    options: [{ name: "boot", summary: "Set up again all that was protected" }],
    positionals: [0, 1],
    load: async () => ({ run: (await import("./protect.ts")).protect }),
  },
  {
    name: "unprotect",
    summary: "Turn off ordered capture for a folder or block device",
    usage: ["PATH", "--shutdown"],
    description: ["It refuses while PATH is in use. Changes that are queued stay queued."],
    options: [{ name: "shutdown", summary: "End all capture, in use or not, until the next --boot" }],
    positionals: [0, 1],
    load: async () => ({ run: (await import("./protect.ts")).unprotect }),
  },
  {
    name: "status",
    summary: "Tell whether the data is safe",
    usage: ["[HOST[:PORT]] [--watch] [--json] [--max-lag SECONDS] [--nagios]"],
    description: [
      "It shows each connection, replica and monitor. The exit code is 0 when nothing is wrong, and 1 when " +
      "something is or the server does not answer. Another server needs a token in SM_TOKEN.",
    ],
    options: [
      { name: "watch", short: "w", summary: "Show it again every UpdateInterval seconds" },
      { name: "json", summary: "Print one JSON object on a line" },
      { name: "max-lag", value: "SECONDS", summary: "More lag than this is a warning (default: 60)" },
      { name: "nagios", summary: "Exit with 0 safe, 1 warning or nothing protected, 2 critical, 3 unknown" },
      { name: "fingerprint", value: "SHA256", summary: "The certificate that the server must show" },
    ],
    positionals: [0, 1],
    load: () => import("./status.ts"),
  },
  {
    name: "stat",
    summary: "Show, save and convert statistics",
    usage: ["[-server HOST [PORT]] [-i SECONDS] [OPTIONS]", "-f FILE [OPTIONS]"],
    description: [
      "It shows a server's counters once, or with -i until it is interrupted, or reads them from a .sts file. " +
      "Several samples end with a summary from which to size a link. As in DTStat, long options also take one " +
      "dash. Another server needs a token in SM_TOKEN.",
    ],
    options: [
      { name: "interval", short: "i", value: "SECONDS", summary: "Sample at this interval" },
      { name: "count", short: "n", value: "COUNT", summary: "End after this many samples" },
      { name: "server", value: "HOST", summary: "Ask this server; a port may follow" },
      { name: "fingerprint", value: "SHA256", summary: "The certificate that it must show" },
      { name: "file", short: "f", value: "FILE", summary: "Read a .sts file" },
      { name: "start", value: "DATE", summary: "Leave out earlier samples; hh:mm may follow" },
      { name: "stop", value: "DATE", summary: "Leave out later samples; hh:mm may follow" },
      { name: "IP", value: "ADDRESS", summary: "Show only what concerns this target or source" },
      { name: "save", short: "t", value: "FILE", summary: "Add the samples to a .sts file" },
      { name: "csv", short: "s", value: "FILE", summary: "Write them as CSV" },
      { name: "st", value: "FILE", summary: "Write them as text" },
      { name: "quiet", short: "p", summary: "Print nothing" },
    ],
    positionals: [0, 3],
    singleDash: true,
    load: () => import("./stat.ts"),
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
  {
    name: "doctor",
    summary: "Check this machine and its peers, and say how to put right what is wrong",
    usage: ["[HOST[:PORT]...] [--listen HOST:PORT] [--json]"],
    description: [
      "Checks the ports, kernel features, FUSE, watch limits, queue space, and each peer's reachability and clock. " +
      "A running server makes the checks itself and knows its peers; name a HOST to check another. " +
      "Nothing is changed. The exit code is 1 when a check fails; a warning leaves it 0.",
    ],
    options: [
      {
        name: "listen",
        value: "HOST:PORT",
        summary: "With no server running, the address that it is to have",
      },
      { name: "json", summary: "Print one JSON object" },
    ],
    positionals: [0, 64],
    load: () => import("./doctor.ts"),
  },
  {
    name: "completion",
    summary: "Print the script that completes sm's commands in a shell",
    usage: ["bash|zsh|fish"],
    options: [{
      name: "next",
      summary: "For those scripts: list what can end the command line that follows --",
    }],
    words: ["bash", "zsh", "fish"],
    positionals: [1, Infinity],
    load: () => import("./completion.ts"),
  },
  {
    name: "manual",
    summary: "Print the manual page, as man reads it",
    usage: [""],
    options: [],
    load: () => import("./manual.ts"),
  },
  {
    name: "licenses",
    summary: "Print the licence notices of the software that sm includes",
    usage: [""],
    options: [],
    load: () => import("./licenses.ts"),
  },
];
