import { columns, oneLine, showBytes } from "../text/layout.ts";
import type { Overview } from "./overview.ts";
import type { Level } from "./safety.ts";
import { showAge, showDuration, showProgress } from "./wording.ts";

/** Marks text as being of a level, for example with a colour. */
export type Paint = (level: Level, text: string) => string;

const yesNo = (fact: boolean): string => fact ? "yes" : "no";

/** The overview as lines for a terminal: the verdict, what is wrong, and a table for each kind of thing. */
export function statusLines(overview: Overview, paint: Paint): string[] {
  const { server, time, level, headline, concerns, connections, replicas, monitors } = overview;
  const table = <T extends { safety: { level: Level } }>(
    items: T[],
    head: string[],
    row: (item: T) => (string | number)[],
  ): string[] => {
    if (items.length === 0) return [];
    const [first, ...rest] = columns([
      [...head, "SAFETY"],
      ...items.map((item) => [...row(item), item.safety.level]),
    ]);
    return [
      "",
      first,
      ...rest.map((line, i) => line.replace(/\S+$/, (word) => paint(items[i].safety.level, word))),
    ];
  };
  const mirroring = connections.filter(({ mirror }) =>
    mirror.state === "running" || mirror.state === "paused"
  );
  return [
    `${paint(level, `${level.toUpperCase()}: ${headline}`)} on ${oneLine(server)}`,
    ...concerns.map(({ subject, reason }) => oneLine(`  ${subject}: ${reason}`)),
    ...table(
      connections,
      ["ID", "SET", "TARGET", "STATE", "CAPTURE", "CONSISTENT", "LAG", "QUEUED", "VERIFIED"],
      (
        c,
      ) => [
        c.id,
        c.repset,
        c.target,
        c.state,
        c.capture,
        yesNo(c.consistent),
        showDuration(c.lagMs),
        showBytes(c.queuedBytes),
        showAge(c.verify.lastGoodAt, time),
      ],
    ),
    ...mirroring.map(({ id, mirror }) => `Mirror of connection ${id}: ${showProgress(mirror)}`),
    ...table(
      overview.restores,
      ["RESTORE", "SET", "FROM", "STATE", "PROGRESS"],
      (r) => [r.id, r.repset, r.target, r.state, showProgress(r.progress)],
    ),
    ...table(
      replicas,
      ["REPLICA", "SOURCE", "STATE", "CAPTURE", "COMPLETE", "CONSISTENT", "UNAPPLIED", "HEARD"],
      (
        r,
      ) => [
        r.repset,
        `${r.source.name}:${r.source.port}`,
        r.state,
        r.capture,
        yesNo(r.complete),
        yesNo(r.consistent),
        showBytes(r.journalBytes),
        showAge(r.lastContactAt, time),
      ],
    ),
    ...table(
      monitors,
      ["MONITOR", "STATE", "ADDRESSES"],
      (
        m,
      ) => [
        m.name,
        m.state,
        m.addresses.map(({ address, state }) => `${address} (${state})`).join(", ") || "none",
      ],
    ),
  ];
}
