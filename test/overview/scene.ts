import assert from "node:assert/strict";
import type { Pair, TestServer } from "../support/mod.ts";

/** A set's name that would do harm wherever it did not stay text. */
export const SET_NAME = '<img src=x onerror="alert(1)">\\';

/** Connects `data`, with a file in it, to `replica` under {@link SET_NAME}, and waits until they agree. */
export async function connectOddSet({ folder, data, replica, source, target }: Pair): Promise<void> {
  folder.write("data/file", "x".repeat(100_000));
  await must(source, "POST", "/v1/repsets", { name: SET_NAME, rules: [{ path: data }] });
  await must(source, "POST", "/v1/connections", {
    repset: SET_NAME,
    target: target.address,
    credentials: { token: await target.token() },
    map: { kind: "paths", pairs: [{ source: data, target: replica }] },
  });
  for (const what of ["mirror", "sync"]) await must(source, "GET", `/v1/connections/1/wait/${what}`);
}

/** Calls the API and fails unless the call succeeds. */
export async function must(server: TestServer, method: string, path: string, body?: unknown): Promise<void> {
  const { status, text } = await server.api(method, path, body);
  assert(status < 300, `${method} ${path}: ${text}`);
}

/** Gives the target a running monitor of the source whose failover changes nothing on this machine. */
export async function monitorSource({ source, target }: Pair): Promise<void> {
  const path = `/v1/monitors/${source.address}`;
  await must(target, "POST", "/v1/monitors", { name: source.address });
  await must(target, "PATCH", `${path}/options`, {
    moveAddresses: false,
    moveName: false,
    moveShares: false,
  });
  await must(target, "PUT", `${path}/addresses/127.0.0.1`, { nic: "lo" });
  await must(target, "POST", `${path}/start`);
}
