import assert from "node:assert/strict";
import { SETTING_NAMES, SETTINGS } from "../../src/settings/declarations.ts";
import { checkedValue } from "../../src/settings/setting.ts";
import { Settings } from "../../src/settings/settings.ts";
import { memoryStore } from "../support/fakes.ts";
import { TempFolder } from "../support/mod.ts";

Deno.test("every default is a value that its setting allows", () => {
  for (const name of SETTING_NAMES) {
    assert.equal(checkedValue(name, SETTINGS[name], SETTINGS[name].default), SETTINGS[name].default);
  }
});

Deno.test("a change is typed, stored and announced, under a name in any case", async () => {
  const store = memoryStore();
  const settings = await Settings.open(store);
  const heard: number[] = [];
  const stop = settings.onChange("QJournalSpaceMax", (value) => heard.push(value));
  for (const value of ["0", 0, "Unlimited"]) await settings.change("qjournalspacemax", value);
  assert.equal((await Settings.open(store)).get("QJournalSpaceMax"), Infinity);
  assert.equal(settings.view("QJOURNALSPACEMAX").value, "unlimited");
  stop();
  await settings.set("QJournalSpaceMax", 7);
  assert.deepEqual(heard, [0, Infinity]);
  assert.equal((await Settings.open(store)).get("QJournalSpaceMax"), 7);
});

Deno.test("a bad value names itself and what is allowed, and changes nothing", async () => {
  using folder = new TempFolder();
  const store = memoryStore(folder.path);
  const settings = await Settings.open(store);
  const before = settings.list();
  const cases: [string, string | number, RegExp][] = [
    ["NetPort", 80, /NetPort cannot be 80. Allowed: 1025 to 65535/],
    ["NetPort", 65535, /Set DataPort first/],
    ["DataPort", 1100, /cannot both be 1100/],
    ["HBTrace", 2, /Allowed: 0 or 1/],
    ...["", "1.5", "1e3", "0x10", "-1", "ten"].map((
      text,
    ): [string, string, RegExp] => ["HBTTL", text, /Allowed/]),
    ["DefaultAddress", "300.1.1.1", /an IP address/],
    ["VerifyLogName", "../x", /without a slash/],
    ["LogDir", "a\nb", /"a\\nb"/],
    ["LogDir", "C:\\Logs", /Linux path/],
    ["LogDir", `${folder.write("file", "")}/logs`, /is not a folder/],
    ["HBTL", 1, /Did you mean HBTTL/],
    ["constructor", 1, /no setting/],
  ];
  for (const [name, value, message] of cases) await assert.rejects(settings.change(name, value), message);
  store.full = true;
  await assert.rejects(settings.change("HBTTL", 20), /disk full/);
  assert.deepEqual(settings.list(), before);
});

Deno.test("some settings wait for a restart, and some have no effect, and both say so", async () => {
  using folder = new TempFolder();
  const store = memoryStore(folder.path);
  const settings = await Settings.open(store);
  assert.equal((await settings.change("QJournalDir", "elsewhere")).restartNeeded, true);
  assert.equal(settings.get("QJournalDir"), folder.join("queue"));
  await settings.set("NetPort", 2000);
  const restarted = await Settings.open(store);
  assert.equal(restarted.get("QJournalDir"), folder.join("elsewhere"));
  assert.equal(restarted.get("DataPort"), 2001);
  assert.equal(restarted.view("QJournalDir").restartNeeded, false);
  assert.equal((await settings.change("ActivationCode", "abc-123")).noEffect, true);
});

Deno.test("the mail account is for code alone", async () => {
  const settings = await Settings.open(memoryStore());
  await settings.set("EmailPassword", "hunter2");
  assert.equal(settings.get("EmailPassword"), "hunter2");
  assert.throws(() => settings.view("emailpassword"), /EMAIL MAILSERVER/);
  await assert.rejects(settings.change("EmailUsername", "x"), /EMAIL MAILSERVER/);
  await assert.rejects(
    settings.set("EmailPassword", "hunter2\n"),
    (error: Error) => !/hunter2/.test(error.message),
  );
  assert.doesNotMatch(JSON.stringify(settings.list()), /hunter2/);
});
