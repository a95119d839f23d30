import assert from "node:assert/strict";
import { appendFileSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync } from "node:fs";
import { EventLog, RECENT_EVENTS_MAX, REPEATS_MAX } from "../../src/events/event_log.ts";
import { LOG_EVENTS } from "../../src/events/events.ts";
import { Settings } from "../../src/settings/settings.ts";
import { memoryStore } from "../support/fakes.ts";
import { TempFolder } from "../support/mod.ts";

const KIND = { id: 9, severity: "warning", meaning: "" } as const;

async function setUp(folder: TempFolder) {
  const settings = await Settings.open(memoryStore(folder.path));
  const lines = (name = "logs/dtlog1.dtl") => readFileSync(folder.join(name), "utf8").trimEnd().split("\n");
  return { settings, log: new EventLog(settings, { quiet: true }), lines };
}

Deno.test("an event is one inert line", async () => {
  using folder = new TempFolder();
  const { log, lines } = await setUp(folder);
  log.emit(KIND, "a\nb\r\x1b[2J\x9b\u2028\u202eé");
  assert.deepEqual(lines(), [`${log.recent()[0].time} 9 warning a\\x0ab\\x0d\\x1b[2J\\x9b\\u2028\\u202eé`]);
});

Deno.test("files rotate within their size and number, and follow LogDir at once", async () => {
  using folder = new TempFolder();
  const { settings, log, lines } = await setUp(folder);
  await settings.set("MaxLogFileSize", 200);
  await settings.set("MaxNumberofLogFiles", 3);
  for (let i = 10; i < 54; i++) log.emit(KIND, `event ${i}`);
  const names = ["dtlog9.dtl", "dtlog10.dtl", "dtlog11.dtl"];
  assert.deepEqual(readdirSync(folder.join("logs")).sort(), names.toSorted());
  for (const name of names) assert(statSync(folder.join("logs", name)).size <= 200);
  const kept = names.flatMap((name) => lines(`logs/${name}`)).map((line) => Number(line.slice(-2)));
  assert.deepEqual(kept, Array.from({ length: 12 }, (_, i) => 42 + i));
  await settings.set("LogDir", "new");
  log.emit(KIND, "moved");
  assert.match(lines("new/dtlog1.dtl")[0], /moved$/);
});

Deno.test("a repeated event is counted, and the recent ones are bounded", async () => {
  using folder = new TempFolder();
  const { log, lines } = await setUp(folder);
  for (let i = 0; i < 5000; i++) log.emit(KIND, "again");
  log.flush();
  assert.equal(lines().length, REPEATS_MAX + 1);
  assert(lines().at(-1)!.endsWith(`again (and ${5000 - REPEATS_MAX} more times)`));
  for (let i = 0; i < 1500; i++) log.emit(KIND, `${i}`);
  assert.equal(log.recent().length, RECENT_EVENTS_MAX);
  assert.equal(log.recent().at(-1)!.message, "1499");
});

Deno.test("a full disk is reported once, listeners still hear in order, and the log recovers", async () => {
  using folder = new TempFolder();
  const { log, lines } = await setUp(folder);
  const file = `${folder.mkdir("logs")}/dtlog1.dtl`;
  symlinkSync("/dev/full", file);
  const heard: number[] = [];
  log.subscribe(({ message }) => message === "one" && log.emit({ ...KIND, id: 10 }, "echo"));
  log.subscribe(({ id }) => heard.push(id));
  for (const message of ["one", "two"]) log.emit(KIND, message);
  rmSync(file);
  log.emit(KIND, "three");
  assert.deepEqual(heard, [9, 10, LOG_EVENTS.unwritable.id, 9, 9, LOG_EVENTS.writableAgain.id]);
  assert.match(lines().join("\n"), /three\n.*lacks 4 events$/);
});

Deno.test("the next run reads earlier events back, and starts a fresh line after a torn one", async () => {
  using folder = new TempFolder();
  const { settings, log, lines } = await setUp(folder);
  log.emit(KIND, "before");
  appendFileSync(folder.join("logs/dtlog1.dtl"), "2027-01-");
  const next = new EventLog(settings, { quiet: true });
  next.emit(KIND, "after");
  assert.deepEqual(next.recent()[0], log.recent()[0]);
  assert(next.recent()[1].sequence > log.recent()[0].sequence);
  assert.match(lines()[2], /^\S+Z 9 warning after$/);
});
