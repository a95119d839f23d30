import { createHash } from "node:crypto";
import { assetPath } from "../src/native/assets.ts";

const ICON =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="7" fill="#2563eb"/>' +
  '<text x="16" y="21" fill="#fff" font-family="sans-serif" font-size="17" font-weight="700" text-anchor="middle">sm</text></svg>';

let page: { html: string; policy: string } | undefined;

function assemble(): NonNullable<typeof page> {
  const script = Deno.readTextFileSync(assetPath("console.js"));
  const html = [
    '<!doctype html><html lang="en"><meta charset="utf-8"><title>sm</title>',
    '<meta name="viewport" content="width=device-width, initial-scale=1">',
    `<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(ICON)}">`,
    `<script type="module">${script}</script>`,
    "<body><noscript>The console needs JavaScript. At a terminal, use sm status.</noscript></body></html>",
  ].join("\n");
  const policy = [
    "default-src 'none'",
    `script-src 'sha256-${createHash("sha256").update(script).digest("base64")}'`,
    "connect-src 'self'",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join("; ");
  return { html, policy };
}

/** The console: one static page, which holds nothing of this server and may load nothing else. */
export function consolePage(): Response {
  const { html, policy } = page ??= assemble();
  return new Response(html, {
    headers: {
      "content-type": "text/html; charset=utf-8",
      "content-security-policy": policy,
      "cross-origin-opener-policy": "same-origin",
      "referrer-policy": "same-origin",
      "x-frame-options": "DENY",
    },
  });
}
