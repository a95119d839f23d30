import assert from "node:assert/strict";
import { NEW_RUN, nextStartAt, type Schedule, step } from "../../src/transmission/schedule.ts";
import { zoned } from "../../src/transmission/window.ts";

const MINUTE = 60_000, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
// In 2027, clocks there go from 02:00 to 03:00 on 14 March, and from 02:00 to 01:00 on 7 November.
const zone = "America/New_York";
const at = (local: string) => Temporal.PlainDateTime.from(local).toZonedDateTime(zone).epochMilliseconds;
const show = (time: number) => zoned(time, zone).toString().replace(/^\d+-(.{11}):00(-\d\d).*/, "$1$2");

/** Steps a schedule a minute at a time, and notes when sending goes on and off. */
function simulate(schedule: Schedule) {
  let run = NEW_RUN, sending = false;
  const world = {
    backlog: { bytes: 1000, empty: false },
    bytesAMinute: 0,
    pass(from: string, spanMs: number) {
      const changes = [];
      for (let now = at(from); now < at(from) + spanMs; now += MINUTE) {
        const sent = { elapsedMs: sending ? MINUTE : 0, bytes: sending ? world.bytesAMinute : 0 };
        const next = step(schedule, run, { now, zone, sent, backlog: world.backlog, memoryBytesMax: 10_000 });
        if (next.sending !== sending) changes.push(`${next.sending ? "on" : "off"} ${show(now)}`);
        ({ run, sending } = next);
      }
      return changes;
    },
  };
  return world;
}

Deno.test("a window alone sends throughout, across midnight, also with an empty queue", () => {
  const world = simulate({ window: { from: "22:00", to: "06:00" } });
  world.backlog = { bytes: 0, empty: true };
  assert.deepEqual(world.pass("2026-12-31T12:00", 36 * HOUR), [
    "on 12-31T22:00-05",
    "off 01-01T06:00-05",
    "on 01-01T22:00-05",
  ]);
});

Deno.test("a window follows local time when daylight saving begins and ends", () => {
  const night = (from: string, to: string, day: string) =>
    simulate({ window: { from, to } }).pass(`${day}T12:00`, 22 * HOUR);
  assert.deepEqual(night("22:00", "06:00", "2027-03-13"), ["on 03-13T22:00-05", "off 03-14T06:00-04"]);
  assert.deepEqual(night("22:00", "06:00", "2027-11-06"), ["on 11-06T22:00-04", "off 11-07T06:00-05"]);
  // A window in the skipped hour is not lost, and one in the repeated hour opens once.
  assert.deepEqual(night("02:30", "03:00", "2027-03-13"), ["on 03-14T03:30-04", "off 03-14T04:00-04"]);
  assert.deepEqual(night("01:10", "01:40", "2027-11-06"), ["on 11-07T01:10-04", "off 11-07T01:40-04"]);
});

Deno.test("EVERY in days keeps its time of day, and in hours its distance", () => {
  const ons = (first: string, everyMs: number, spanMs: number) =>
    simulate({ start: { at: at(first), everyMs, setAt: 0 }, end: { durationMs: MINUTE } })
      .pass(first, spanMs).filter((change) => change.startsWith("on")).map((change) => change.slice(3))
      .join(" ");
  assert.equal(ons("2027-03-13T02:30", DAY, 60 * HOUR), "03-13T02:30-05 03-14T03:30-04 03-15T02:30-04");
  assert.equal(ons("2027-11-06T01:30", DAY, 60 * HOUR), "11-06T01:30-04 11-07T01:30-04 11-08T01:30-05");
  assert.equal(ons("2027-11-07T00:30", HOUR, 3 * HOUR), "11-07T00:30-04 11-07T01:30-04 11-07T01:30-05");
  const start = { at: at("2027-03-01T23:00"), everyMs: DAY, setAt: 0 };
  assert.equal(show(nextStartAt(start, at("2027-03-14T12:00"), zone)!), "03-14T23:00-04");
});

Deno.test("STARTTIME sends once, until the queue is empty, even if the clock passes it twice", () => {
  const world = simulate({ start: { at: at("2027-01-01T00:00"), setAt: 0 } });
  assert.deepEqual(world.pass("2026-12-31T23:00", 2 * HOUR), ["on 01-01T00:00-05"]);
  world.backlog = { bytes: 0, empty: true };
  assert.deepEqual(world.pass("2027-01-01T01:00", HOUR), ["off 01-01T01:00-05"]);
  assert.deepEqual(world.pass("2026-12-31T23:00", 2 * HOUR), []);
});

Deno.test("a clock set forward gives one start, and one set back delays none", () => {
  const world = simulate({
    start: { everyMs: HOUR, setAt: at("2027-06-01T10:00") },
    end: { durationMs: 5 * MINUTE },
  });
  assert.deepEqual(world.pass("2027-06-01T10:00", HOUR), []);
  assert.deepEqual(world.pass("2027-06-20T10:20", 30 * MINUTE), ["on 06-20T10:20-04", "off 06-20T10:25-04"]);
  assert.deepEqual(world.pass("2027-05-01T08:30", 32 * MINUTE), ["on 05-01T09:00-04"]);
  // A duration is time spent sending, whatever the clock shows.
  assert.deepEqual(world.pass("2027-04-01T08:30", 10 * MINUTE), ["off 04-01T08:33-04"]);
});

Deno.test("a start waits for the window, and a session that it cuts short goes on at the next", () => {
  const world = simulate({
    start: { at: at("2027-01-01T12:00"), setAt: 0 },
    end: { durationMs: 3 * HOUR },
    window: { from: "23:00", to: "01:00" },
  });
  assert.deepEqual(world.pass("2027-01-01T11:00", 3 * DAY), [
    "on 01-01T23:00-05",
    "off 01-02T01:00-05",
    "on 01-02T23:00-05",
    "off 01-03T00:00-05",
  ]);
});

Deno.test("QUEUESIZE and MEMLIMIT start sending, and what BYTES left behind does not count again", () => {
  for (const start of [{ queueBytes: 5000, setAt: 0 }, { memoryPercent: 50, setAt: 0 }]) {
    const world = simulate({ start, end: { bytes: 300 } });
    world.bytesAMinute = 100;
    const withBacklog = (bytes: number, from: string) => {
      world.backlog.bytes = bytes;
      return world.pass(from, HOUR);
    };
    assert.deepEqual(withBacklog(4999, "2027-01-01T00:00"), []);
    assert.deepEqual(withBacklog(5000, "2027-01-01T01:00"), ["on 01-01T01:00-05", "off 01-01T01:03-05"]);
    assert.deepEqual(withBacklog(9999, "2027-01-01T02:00"), []);
    assert.deepEqual(withBacklog(10_000, "2027-01-01T03:00"), ["on 01-01T03:00-05", "off 01-01T03:03-05"]);
  }
});

Deno.test("with a window and no start, an end criterion holds for each opening", () => {
  const world = simulate({ window: { from: "01:00", to: "05:00" }, end: { durationMs: HOUR } });
  assert.deepEqual(world.pass("2027-01-01T00:00", 2 * DAY), [
    "on 01-01T01:00-05",
    "off 01-01T02:00-05",
    "on 01-02T01:00-05",
    "off 01-02T02:00-05",
  ]);
});
