import assert from "node:assert/strict";
import { TempFolder, TestServer } from "../support/mod.ts";

/** A set's name that would do harm wherever it did not stay text. */
export const SET_NAME = '<img src=x onerror="alert(1)">\\';

/** Two servers, a folder with a file, and a way to connect the one to the other. */
export interface Pair extends AsyncDisposable {
  folder: TempFolder;
  source: TestServer;
  target: TestServer;
  /** Connects `data` to `replica`, and waits until they agree. */
  connect(): Promise<void>;
}

/** Starts a {@link Pair}. */
export async function startPair(): Promise<Pair> {
  await using undo = new AsyncDisposableStack();
  const folder = undo.use(new TempFolder());
  const target = undo.use(await TestServer.start());
  const source = undo.use(await TestServer.start());
  folder.write("data/file", "x".repeat(100_000));
  const owned = undo.move();
  return {
    folder,
    source,
    target,
    async connect(): Promise<void> {
      await must(source, "POST", "/v1/repsets", { name: SET_NAME, rules: [{ path: folder.join("data") }] });
      await must(source, "POST", "/v1/connections", {
        repset: SET_NAME,
        target: target.address,
        credentials: { token: await target.token() },
        map: { kind: "paths", pairs: [{ source: folder.join("data"), target: folder.join("replica") }] },
      });
      for (const what of ["mirror", "sync"]) await must(source, "GET", `/v1/connections/1/wait/${what}`);
    },
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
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
