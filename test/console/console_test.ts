import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import type { Page } from "playwright-core";
import { connectOddSet, monitorSource, must, SET_NAME } from "../overview/scene.ts";
import { Pair, rootTest, TempFolder, TestServer, waitFor } from "../support/mod.ts";
import { PASSWORD, privateAccounts } from "../support/private_accounts.ts";
import { logIn, openTab } from "./browser.ts";

const verdict = (page: Page, words: string) => page.getByRole("status").filter({ hasText: words }).waitFor();
const press = (page: Page, name: string, within = "article") =>
  page.locator(within).getByRole("button", { name, exact: true }).click();

Deno.test("the console", async (t) => {
  await using pair = await Pair.start();
  await using tab = await openTab();
  const { source, target, folder } = pair;
  const { page } = tab;
  const get = async (server: typeof source, path: string) => (await server.api("GET", `/v1/${path}`)).body;

  await t.step(
    "refuses a wrong token, then shows a connection as it comes, with its name as text",
    async () => {
      await logIn(page, source, "wrong");
      await page.getByRole("alert").filter({ hasText: "wrong or revoked" }).waitFor();
      await logIn(page, source, await source.token());
      await verdict(page, "Nothing is being protected");
      await connectOddSet(pair);
      await verdict(page, "The data is safe");
      assert.equal(await page.locator("article h3").textContent(), `1 · ${SET_NAME} to ${target.address}`);
      await page.locator(".events").getByText(SET_NAME).first().waitFor();
      assert.equal(await page.locator("img").count(), 0);
    },
  );

  await t.step("pauses only once confirmed, charts the lag and the throughput, and resumes", async () => {
    await press(page, "Pause");
    await page.keyboard.press("Enter");
    await page.locator("dialog").waitFor({ state: "detached" });
    assert.equal((await get(source, `targets/${target.address}/transmission`)).state, "sending");
    await press(page, "Pause");
    await press(page, "Pause", "dialog");
    await verdict(page, "not fully protected");
    folder.write("data/later", "x".repeat(5_000_000));
    await page.locator(".u-legend").filter({ hasText: /Greatest lag[\d.]+ s/ }).waitFor();
    assert(!existsSync(folder.join("replica/later")));
    const limit = (bytes: number) =>
      must(source, "PUT", `/v1/targets/${target.address}/bandwidth`, { bytes, seconds: 1 });
    await limit(200_000);
    await press(page, "Resume");
    await page.locator(".u-legend").filter({ hasText: /Throughput\d{2,3}\.\d KiB/ }).waitFor();
    await limit(0);
    await waitFor(() => existsSync(folder.join("replica/later")));
    await verdict(page, "The data is safe");
  });

  await t.step("verifies", async () => {
    await must(source, "GET", "/v1/connections/1/wait/sync");
    await press(page, "Verify");
    await page.locator("dl div").filter({ hasText: /Last good verify(just now|.* ago)/ }).waitFor();
    assert.equal((await get(source, "connections/1")).verify.lastDifferences, 0);
  });

  await t.step("cannot be driven or framed by another site", async () => {
    const html = `<iframe src="https://${source.address}/"></iframe>`;
    await using site = Deno.serve(
      { hostname: "127.0.0.2", port: 0, onListen() {} },
      () => new Response(html, { headers: { "content-type": "text/html" } }),
    );
    assert.deepEqual(await page.context().cookies(), []);
    await page.goto(`http://127.0.0.2:${site.addr.port}/`);
    assert.equal(await page.frames()[1].locator("form.login").count(), 0);
    const url = `https://${source.address}/v1/targets/${target.address}/transmission/stop`;
    await page.evaluate(
      (url) =>
        fetch(url, { method: "POST", mode: "no-cors", credentials: "include" }).then(() => {}, () => {}),
      url,
    );
    assert.equal((await get(source, `targets/${target.address}/transmission`)).state, "sending");
    assert.deepEqual(tab.faults.splice(0).filter((fault) => !fault.includes("frame-ancestors")), []);
  });

  await t.step("offers a monitor login no action, and ends it when the token is revoked", async () => {
    await logIn(page, source, await source.createToken("eyes", "monitor"));
    await verdict(page, "The data is safe");
    assert.deepEqual(await page.getByRole("button").allTextContents(), ["Log out"]);
    await source.sm(["token", "revoke", "eyes"]);
    await page.getByRole("button", { name: "Log in" }).waitFor();
  });

  await t.step(
    "on a target, holds a replica still, fails over only when forced, and fails back",
    async () => {
      await monitorSource(pair);
      await logIn(page, target, await target.token());
      await verdict(page, "The data is safe");
      await press(page, "Pause");
      await press(page, "Pause", "dialog");
      await verdict(page, "Paused");
      await press(page, "Resume");
      await verdict(page, "The data is safe");
      const state = async () => (await get(target, `monitors/${source.address}`)).state;
      await press(page, "Fail over");
      await press(page, "Fail over", "dialog");
      await page.getByRole("alert").filter({ hasText: "still answers" }).waitFor();
      assert.equal(await state(), "monitoring");
      await press(page, "Fail over");
      await page.getByLabel("Force").check();
      await press(page, "Fail over", "dialog");
      await waitFor(async () => await state() === "failed over");
      await verdict(page, "at risk");
      await press(page, "Fail back");
      await page.getByLabel("Go on monitoring").uncheck();
      await press(page, "Fail back", "dialog");
      await waitFor(async () => await state() === "stopped");
      await page.getByRole("button", { name: "Fail over" }).waitFor();
    },
  );

  await t.step("says unknown while the server is away, and then follows UpdateInterval", async () => {
    await target.kill();
    await verdict(page, "unknown");
    assert(await page.getByRole("button", { name: "Fail over" }).isDisabled());
    await target.restart();
    await verdict(page, "at risk");
    await must(target, "PUT", "/v1/settings/UpdateInterval", { value: 2 });
    await page.waitForResponse(async (reply) =>
      reply.url().endsWith("/status") && (await reply.json()).refreshSeconds === 2
    );
    const nextAskedAtMs = async () => (await page.waitForResponse(/\/status$/)).request().timing().startTime;
    const firstMs = await nextAskedAtMs();
    assert(await nextAskedAtMs() - firstMs >= 1900);
  });

  assert.deepEqual(tab.faults, []);
});

rootTest("the console takes a system account's password", async () => {
  using folder = new TempFolder();
  await using server = await TestServer.start({ prefix: await privateAccounts(folder) });
  await using tab = await openTab();
  await logIn(tab.page, server, "guess", "admin");
  await tab.page.getByRole("alert").filter({ hasText: "Wrong user name or password" }).waitFor();
  for (const user of ["admin", "watcher"]) {
    await logIn(tab.page, server, PASSWORD, user);
    await verdict(tab.page, "Nothing is being protected");
  }
  assert.deepEqual(tab.faults, []);
});
