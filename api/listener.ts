import { getRequestListener } from "@hono/node-server";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { chmodSync, closeSync, mkdirSync, openSync, renameSync, rmdirSync, rmSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import type { AddressInfo, Socket } from "node:net";
import { join } from "node:path";
import { showMachine } from "../src/client/machine.ts";
import { messageOf, SmError } from "../src/errors/sm_error.ts";
import type { Events } from "../src/events/event.ts";
import { SERVER_EVENTS } from "../src/server/events.ts";
import type { Certificate } from "../src/server/server.ts";
import { unusableStateFolder } from "../src/store/state_folder.ts";
import { problem } from "./problem.ts";

/** How many connections one address may have open on the API's port. */
export const SESSIONS_PER_ADDRESS_MAX = 256;

const SESSIONS_MAX = 1024;
const SOCKET_PATH_BYTES_MAX = 107;
const CLOSE_GRACE_MS = 2000;
const TIME_LIMITS = { headersTimeout: 20_000, requestTimeout: 120_000, connectionsCheckingInterval: 5000 };

/** Where a request came from. */
export interface Peer {
  /** The local socket counts as loopback. */
  address: string;
  /** It came through the socket in the state folder. */
  local: boolean;
}

/** Answers one request. */
export type Handler = (request: Request, peer: Peer) => Response | Promise<Response>;

/** An open door to the API. Disposing of it lets requests under way finish, for a short while. */
export interface Listener extends AsyncDisposable {
  host: string;
  port: number;
}

function addressOf(socket: Socket): string {
  return socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, "") ?? "127.0.0.1";
}

/**
 * Serves requests, with a bound on open sessions, and returns the way to stop. This is `node:http` because
 * `Deno.serve` can limit neither sessions nor the time that a client takes over its request.
 */
function attach(server: http.Server, handler: Handler, local: boolean, events: Events): () => Promise<void> {
  const open = new Map<Socket, string>();
  const replying = new Set<Promise<void>>();
  server.on("connection", (socket: Socket) => {
    const address = addressOf(socket);
    const fromThere = local ? 0 : [...open.values()].filter((other) => other === address).length;
    if (open.size >= SESSIONS_MAX || fromThere >= SESSIONS_PER_ADDRESS_MAX) {
      events.emit(SERVER_EVENTS.tooManySessions, `Refused a connection from ${address}: too many are open`);
      socket.destroy();
      return;
    }
    open.set(socket, address);
    socket.once("close", () => open.delete(socket));
  });
  const respond = getRequestListener(
    // The adapter's request only imitates one, and middleware that copies it needs the real thing.
    ({ url, method, headers, body, signal }, { incoming }) =>
      handler(new Request(url, { method, headers, body, signal }), {
        address: addressOf(incoming.socket),
        local,
      }),
    {
      hostname: "localhost",
      overrideGlobalObjects: false,
      errorHandler: () =>
        problem(new SmError("badParameter", "The request's method, URL or Host header is malformed.")),
    },
  );
  server.on("request", (incoming, outgoing) => {
    const replied = new Promise<void>((resolve) => outgoing.once("close", resolve));
    replying.add(replied);
    replied.then(() => replying.delete(replied));
    respond(incoming, outgoing).catch(() => outgoing.destroy());
  });
  server.once("listening", () => {
    server.on(
      "error",
      (error) => events.emit(SERVER_EVENTS.listenerFailed, `The API failed to accept: ${error.message}`),
    );
  });
  return async () => {
    const closed = once(server, "close");
    const grace = Promise.withResolvers<void>();
    const timer = setTimeout(grace.resolve, CLOSE_GRACE_MS);
    await Promise.race([Promise.all(replying), grace.promise]);
    clearTimeout(timer);
    server.close();
    server.closeAllConnections();
    for (const socket of open.keys()) socket.destroy();
    await closed;
  };
}

function cannotListen(host: string, port: number, error: unknown): SmError {
  const reason = {
    EADDRINUSE: "the port is in use. Stop what holds it, or choose another with --listen",
    EADDRNOTAVAIL: "this machine has no such address. Choose one of its own with --listen",
    EACCES: "permission denied. Choose a port above 1024 with --listen",
  }[(error as { code?: string }).code ?? ""] ?? messageOf(error);
  return new SmError("conflict", `Cannot listen on ${showMachine({ host, port })}: ${reason}.`, {
    cause: error,
  });
}

/** Serves HTTPS on an IP address. Port 0 lets the system choose. */
export async function listenHttps(
  { host, port }: { host: string; port: number },
  { certificatePem, keyPem }: Certificate,
  handler: Handler,
  events: Events,
): Promise<Listener> {
  const server = https.createServer({
    cert: certificatePem,
    key: keyPem,
    handshakeTimeout: 20_000,
    ...TIME_LIMITS,
  });
  const close = attach(server, handler, false, events);
  try {
    await once(server.listen(port, host), "listening");
  } catch (error) {
    throw cannotListen(host, port, error);
  }
  return { host, port: (server.address() as AddressInfo).port, [Symbol.asyncDispose]: close };
}

/** Serves `sm.sock`. The caller holds the state folder's lock, so a socket that is there is a stale one. */
export async function listenLocal(
  folder: string,
  handler: Handler,
  events: Events,
): Promise<AsyncDisposable> {
  const path = join(folder, "sm.sock");
  const draft = join(folder, "sm.sock.new");
  await using undo = new AsyncDisposableStack();
  try {
    // Bound in a private folder and then moved, so that nobody can connect before its mode is set.
    rmSync(draft, { recursive: true, force: true });
    mkdirSync(draft, { mode: 0o700 });
    let bound = join(draft, "s");
    if (Buffer.byteLength(bound) > SOCKET_PATH_BYTES_MAX) {
      bound = `/proc/self/fd/${undo.adopt(openSync(draft, "r"), closeSync)}/s`;
    }
    const server = http.createServer(TIME_LIMITS);
    const close = attach(server, handler, true, events);
    await once(server.listen(bound), "listening");
    undo.defer(close);
    chmodSync(join(draft, "s"), 0o600);
    renameSync(join(draft, "s"), path);
    undo.defer(() => rmSync(path, { force: true }));
    rmdirSync(draft);
  } catch (error) {
    throw unusableStateFolder(folder, error);
  }
  return undo.move();
}
