import { formsOf } from "../commands/command.ts";
import { showSyntax } from "../commands/notation.ts";
import { FAMILIES } from "../commands/table.ts";
import { VERSION } from "../version.ts";
import { showOption } from "./help.ts";
import { COMMON_OPTIONS, type Option, type Subcommand } from "./subcommand.ts";
import { SUBCOMMANDS } from "./subcommands.ts";

const ENVIRONMENT = {
  SM_STATE_DIR:
    "The state folder. The default is /var/lib/sm for root, and $XDG_STATE_HOME/sm or ~/.local/state/sm for others.",
  SM_CACHE_DIR:
    "Where sm unpacks itself. The default is /var/cache/sm for root, and $XDG_CACHE_HOME/sm or ~/.cache/sm for others.",
};

const FILES = {
  "/etc/pam.d/sm":
    "How passwords are checked. Root and the group dtadmin get full access; the group dtmon may only look.",
};

const EXIT_CODES = { 0: "Success.", 1: "A command failed.", 2: "Bad usage or syntax." };

/** Text as one line of roff that holds no request. What stands in backquotes is set in bold. */
function roff(text: string): string {
  const escaped = text.replaceAll("\\", "\\e").replaceAll("-", "\\-").replaceAll("\n", " ")
    .replace(/`([^`]+)`/g, "\\fB$1\\fR")
    .replaceAll("…", "...")
    .replace(
      /[^ -~]/gu,
      (sign) => `\\[u${sign.codePointAt(0)!.toString(16).toUpperCase().padStart(4, "0")}]`,
    );
  return escaped.replace(/^[.']/, "\\&$&");
}

function paragraphs(texts: string[]): string[] {
  return texts.flatMap((text) => [".PP", roff(text)]);
}

function entry(terms: string[], meaning: string): string[] {
  return [...terms.flatMap((term, i) => [i === 0 ? ".TP" : ".TQ", `\\fB${roff(term)}\\fR`]), roff(meaning)];
}

function entries(meanings: Record<string, string>): string[] {
  return Object.entries(meanings).flatMap(([term, meaning]) => entry([term], meaning));
}

function optionEntries(options: Option[]): string[] {
  return options.flatMap((option) => entry([showOption(option)], `${option.summary}.`));
}

function subcommandSection({ name, summary, usage, description = [], options }: Subcommand): string[] {
  return [
    `.SS sm ${name}`,
    ...entry(usage.map((form) => `sm ${name} ${form}`.trimEnd()), `${summary}.`),
    ...paragraphs(description),
    ...optionEntries(options),
  ];
}

function dtclSections(): string[] {
  return [...Map.groupBy(FAMILIES, ({ title }) => title)].flatMap(([title, families]) => [
    `.SS ${roff(title)}`,
    ...families.flatMap(({ commands }) => commands).flatMap((command) =>
      entry(formsOf(command).map(showSyntax), command.help)
    ),
    ...paragraphs(families.flatMap(({ notes = [] }) => notes)),
  ]);
}

/** `sm manual`. */
export function run(): Promise<number> {
  console.log([
    `.TH SM 1 "" "sm ${VERSION}" "User Commands"`,
    ".nh",
    ".ad l",
    ".SH NAME",
    "sm, dtcl \\- real-time replication and failover for Linux servers",
    ".SH SYNOPSIS",
    roff("`sm` COMMAND [ARGUMENTS] [--state-dir DIR]"),
    ".br",
    roff("`dtcl` [ARGUMENTS]"),
    ".SH DESCRIPTION",
    roff(
      "`sm` keeps a live copy of a server's data on another server, which takes over when the first one dies. " +
        "One executable is the server, the client and the script runner. Started as `dtcl`, it means `sm dtcl`.",
    ),
    ".SH OPTIONS",
    "Every command takes these.",
    ...optionEntries(COMMON_OPTIONS),
    ".SH COMMANDS",
    ...SUBCOMMANDS.flatMap(subcommandSection),
    ".SH DTCL",
    roff(
      "The commands that `sm dtcl` runs. † marks what the DTCL manuals leave open and sm decides; + marks an addition.",
    ),
    ...dtclSections(),
    ".SH EXIT STATUS",
    ...entries(EXIT_CODES),
    ".SH ENVIRONMENT",
    ...entries(ENVIRONMENT),
    ".SH FILES",
    ...entries(FILES),
  ].join("\n"));
  return Promise.resolve(0);
}
