import assert from "node:assert/strict";
import { chromium, type Page } from "playwright-core";
import { mustRun, type TestServer } from "../support/mod.ts";

/** A page in Debian's Chromium. */
export interface Tab extends AsyncDisposable {
  page: Page;
  /** Script errors, breaches of the security policy, pop-ups and requests to anywhere but loopback. */
  faults: string[];
}

/** Starts a browser that can resolve no name and uses no proxy. */
export async function openTab(): Promise<Tab> {
  const browser = await chromium.launch({
    executablePath: (await mustRun(["sh", "-c", "command -v chromium"])).trim(),
    args: ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.*"],
  });
  const page = await browser.newPage({ ignoreHTTPSErrors: true, viewport: { width: 1200, height: 900 } });
  page.setDefaultTimeout(60_000);
  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(`pop-up: ${dialog.message()}`));
  page.on(
    "console",
    (message) => /Content Security|Trusted/.test(message.text()) && faults.push(message.text()),
  );
  page.on(
    "request",
    (request) => /^(https?:\/\/127\.0\.0\.|data:)/.test(request.url()) || faults.push(request.url()),
  );
  return { page, faults, [Symbol.asyncDispose]: () => browser.close() };
}

/** Opens a server's console and submits a token, or a password with its user. */
export async function logIn(page: Page, server: TestServer, secret: string, user = ""): Promise<void> {
  assert.equal((await page.goto(`https://${server.address}/`))?.status(), 200);
  await page.getByLabel("User").fill(user);
  await page.getByLabel("Password or token").fill(secret);
  await page.getByRole("button", { name: "Log in" }).click();
}
