/**
 * Writes docs/commands.md and docs/cli.md from the tables of commands. `deno task docs` runs it.
 *
 * @module
 */
import { showOption } from "../src/cli/help.ts";
import { COMMON_OPTIONS, type Option } from "../src/cli/subcommand.ts";
import { SUBCOMMANDS } from "../src/cli/subcommands.ts";
import { allRoutes, type Command, formsOf, nameOf, routesOf } from "../src/commands/command.ts";
import { MARKS, sectionsOf } from "../src/commands/help_text.ts";
import { showSyntax } from "../src/commands/notation.ts";
import type { Route } from "../src/commands/route.ts";
import { FAMILIES } from "../src/commands/table.ts";
import { wrap } from "../src/text/layout.ts";
import { NOTICE, table } from "./markdown.ts";

const WIDTH = 100;

/** Markdown would take a `<name>` outside backticks for a tag. */
function prose(text: string): string {
  return text.split("`").map((part, i) => i % 2 ? part : part.replace(/<[^<>\s]+>/g, "`$&`")).join("`");
}

function block(lines: string[]): string {
  return ["```", ...lines, "```"].join("\n");
}

function showRoute({ method, path }: Route): string {
  return `\`${method} ${path}\``;
}

function commandEntry(command: Command): string[] {
  const syntax = formsOf(command)
    .flatMap((form) => wrap(showSyntax(form), WIDTH).map((line, i) => i > 0 ? `    ${line}` : line));
  const routes = routesOf(command).map((route) =>
    `${showRoute(route)} (${route.access === "none" ? "no login" : `${route.access} access`})`
  );
  return [
    `### ${nameOf(command)}`,
    block(syntax),
    prose(command.help),
    ...routes.length > 0 ? [`Route: ${routes.join(", ")}`] : [],
  ];
}

function commandsPage(): string[] {
  const owned = FAMILIES.flatMap(({ commands }) => commands.flatMap(routesOf));
  return [
    "# DTCL commands",
    NOTICE,
    "[dtcl.md](dtcl.md) describes the language around these commands, and their return codes. " +
    "`HELP <command>` prints the same text, and `GET /v1/openapi.json` describes each route in full.",
    `Unmarked syntax follows the manuals of Storage Mirroring and Double-Take. ${MARKS} ` +
    "Parts in `[…]` are optional and may come in any order, and `|` separates choices. An omitted machine, set " +
    "or monitor is the current one. With `*` for an ID, connections that are in no state for the command are passed over†.",
    ...sectionsOf(FAMILIES).flatMap((
      { title, commands, notes },
    ) => [`## ${title}`, ...notes.map(prose), ...commands.flatMap(commandEntry)]),
    "## Routes with no command",
    table(
      ["route", "access", "does"],
      allRoutes(FAMILIES).filter((route) => !owned.includes(route)).map((
        route,
      ) => [showRoute(route), route.access, route.summary]),
    ),
  ];
}

function optionTable(options: Option[]): string[] {
  const rows = options.map((option) => [`\`${showOption(option)}\``, prose(option.summary)]);
  return rows.length > 0 ? [table(["option", "meaning"], rows)] : [];
}

function cliPage(): string[] {
  return [
    "# The command line",
    NOTICE,
    "Results go to standard output; errors and progress go to standard error. The exit code is 0 for success, " +
    "1 for a failed command and 2 for bad usage or syntax. `sm --version` prints the release. Every command takes:",
    ...optionTable(COMMON_OPTIONS),
    "The usual state folder is `/var/lib/sm` for root, and `$XDG_STATE_HOME/sm` or `~/.local/state/sm` for others. " +
    "Several servers can share a host, each with its own state folder and ports.",
    ...SUBCOMMANDS.flatMap(({ name, summary, usage, description = [], options }) => [
      `## sm ${name}`,
      block(usage.map((form) => `sm ${name} ${form}`.trimEnd())),
      ...[`${summary}.`, ...description].map(prose),
      ...optionTable(options),
    ]),
  ];
}

/** The text of each page, by its path in the checkout. */
export function commandPages(): Record<string, string> {
  return {
    "docs/commands.md": `${commandsPage().join("\n\n")}\n`,
    "docs/cli.md": `${cliPage().join("\n\n")}\n`,
  };
}

if (import.meta.main) {
  for (const [path, text] of Object.entries(commandPages())) {
    Deno.writeTextFileSync(new URL(`../${path}`, import.meta.url), text);
  }
}
