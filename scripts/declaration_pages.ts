/**
 * Writes docs/settings.md and docs/events.md from the declarations: `deno task docs`.
 *
 * @module
 */
import { readdirSync, writeFileSync } from "node:fs";
import type { EventKind } from "../src/events/event.ts";
import { RECENT_EVENTS_MAX, REPEATS_MAX } from "../src/events/event_log.ts";
import { SETTING_GROUPS, SETTING_NAMES, SETTINGS } from "../src/settings/declarations.ts";
import { type Setting, showValue } from "../src/settings/setting.ts";
import { NOTICE, table } from "./markdown.ts";

const EVENT_RANGES: Record<number, string> = {
  1: "Server and login",
  2: "Source",
  3: "Target",
  4: "Queue and capture",
  5: "Failover",
  6: "Transmission, tasks, mail and statistics",
};

function kindsIn(value: unknown): EventKind[] {
  if (typeof value !== "object" || value === null) return [];
  return "id" in value && "severity" in value ? [value as EventKind] : Object.values(value).flatMap(kindsIn);
}

/** Every kind of event that an `events.ts` under src declares, by ID. */
export async function declaredEvents(): Promise<EventKind[]> {
  const source = new URL("../src/", import.meta.url);
  const files = readdirSync(source, { recursive: true, encoding: "utf8" }).filter((path) =>
    path.endsWith("/events.ts")
  );
  const modules = await Promise.all(files.map((path) => import(new URL(path, source).href)));
  return [...new Set(modules.flatMap(kindsIn))].sort((a, b) => a.id - b.id);
}

function settingRow([name, setting]: [string, Setting]): (string | number)[] {
  const notes = [
    setting.restart && "Needs a restart",
    setting.secret && "Only EMAIL MAILSERVER sets it; GET and SET refuse",
  ];
  const meaning = [setting.meaning, ...notes].filter(Boolean).join(". ");
  return [
    name,
    setting.allowed,
    setting.default === "" ? "empty" : `\`${showValue(setting.default)}\``,
    meaning,
  ];
}

function settingsPage(): string[] {
  return [
    "# Settings",
    NOTICE,
    "Each server keeps its own settings in its state folder. Names ignore case. A change holds at once unless the table says otherwise, and a value out of range changes nothing. A relative folder is taken from the state folder.",
    '```sh\nsm dtcl -c "SET HBTTL=20 localhost; GET HBTTL localhost"\n```',
    "The API has them at `/v1/settings/{name}`.",
    ...Object.entries(SETTING_GROUPS).flatMap(([title, group]) => [
      `## ${title}`,
      table(["name", "values", "default", "meaning"], Object.entries(group).map(settingRow)),
    ]),
    "## Accepted, with no effect",
    "Old scripts may set these. The value is kept, and SET says that it has no effect.",
    `${SETTING_NAMES.filter((name) => SETTINGS[name].noEffect).join(", ")}.`,
  ];
}

function eventsPage(kinds: EventKind[]): string[] {
  const ranges = Map.groupBy(kinds, ({ id }) => EVENT_RANGES[Math.floor(id / 1000)] ?? "Others");
  return [
    "# Events",
    NOTICE,
    "A server writes each event as one line to stderr and to `dtlog<N>.dtl` in LogDir: the time in UTC, the ID, the severity and the message. IDs never change between releases; messages may.",
    "```text\n2027-01-04T09:30:12.345Z 1001 info Shutting down: received SIGTERM\n```",
    [
      "- The file with the highest number is the newest. MaxLogFileSize and MaxNumberofLogFiles bound the files; see [Settings](settings.md).",
      "- Control characters in a message are escaped, as in `\\x0a`, so a file's name cannot forge a line.",
      `- The very same event is logged ${REPEATS_MAX} times a minute at most. One more line then says how often it came.`,
      "- If the log's disk is full, the server goes on and events still reach stderr, mail and the API.",
      `- \`/v1/events\` has the latest ${RECENT_EVENTS_MAX} events and streams new ones; see [Monitoring](monitoring.md).`,
    ].join("\n"),
    ...[...ranges].flatMap(([title, group]) => [
      `## ${title}`,
      table(["ID", "severity", "meaning"], group.map(({ id, severity, meaning }) => [id, severity, meaning])),
    ]),
  ];
}

/** The text of each page, by its path in the checkout. */
export async function declarationPages(): Promise<Record<string, string>> {
  return {
    "docs/settings.md": `${settingsPage().join("\n\n")}\n`,
    "docs/events.md": `${eventsPage(await declaredEvents()).join("\n\n")}\n`,
  };
}

if (import.meta.main) {
  for (const [path, text] of Object.entries(await declarationPages())) {
    writeFileSync(new URL(`../${path}`, import.meta.url), text);
  }
}
