import { Buffer } from "node:buffer";
import { closeSync, openSync } from "node:fs";
import { connect, isIP, type Socket } from "node:net";
import { join } from "node:path";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { DEFAULT_PORT, type Machine, showMachine } from "./machine.ts";
import type { Trust } from "./pins.ts";

/** An open, trusted stream to a server's API. */
export interface Dialled {
  socket: Socket;
  /** Absent on the local socket. */
  certificate?: { fingerprint: string; pem: string };
}

/** Opens a stream to one server. */
export type Dial = (signal?: AbortSignal) => Promise<Dialled>;

const CONNECT_TIMEOUT_MS = 10_000;
const KEEPALIVE_MS = 15_000;
const SOCKET_PATH_BYTES_MAX = 107;

const REASONS: Record<string, string> = {
  ECONNREFUSED: "connection refused",
  ECONNRESET: "connection reset",
  EHOSTUNREACH: "no route to host",
  ENETUNREACH: "network unreachable",
  ENOTFOUND: "unknown host",
  EAI_AGAIN: "the name could not be looked up",
  ENOENT: "no such socket",
  EACCES: "permission denied",
};

/** Why a network call failed, in a few words. */
export function reasonOf(error: unknown): string {
  return REASONS[(error as { code?: string })?.code ?? ""] ?? messageOf(error);
}

function opened(socket: Socket, event: string, signal?: AbortSignal): Promise<void> {
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const fail = (error: unknown): void => {
    socket.destroy();
    reject(error);
  };
  const abort = (): void => fail(signal?.reason);
  const timer = setTimeout(
    () => fail(new Error(`no answer in ${CONNECT_TIMEOUT_MS / 1000} s`)),
    CONNECT_TIMEOUT_MS,
  );
  signal?.addEventListener("abort", abort);
  socket.once(event, () => resolve()).on("error", fail);
  return promise.finally(() => {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  });
}

/** Dials the server that runs on a state folder, through its socket. */
export function dialLocal(stateFolder: string): Dial {
  const path = join(stateFolder, "sm.sock");
  return async (signal) => {
    let folder: number | undefined;
    try {
      // A socket's address is short; a descriptor stands in for a long folder name.
      if (new TextEncoder().encode(path).length > SOCKET_PATH_BYTES_MAX) folder = openSync(stateFolder, "r");
      const socket = connect(folder === undefined ? path : `/proc/self/fd/${folder}/sm.sock`);
      await opened(socket, "connect", signal);
      return { socket };
    } catch (error) {
      signal?.throwIfAborted();
      throw new SmError(
        "unreachable",
        `Cannot reach the local server at "${path}": ${reasonOf(error)}. ` +
          'Start "sm serve", or name its state folder with --state-dir',
      );
    } finally {
      if (folder !== undefined) closeSync(folder);
    }
  };
}

/** Dials a server over TLS. Nothing is sent before `trust` has accepted its certificate. */
export function dialTls(machine: Machine, trust: Trust): Dial {
  const { host, port = DEFAULT_PORT } = machine;
  return async (signal) => {
    const tls = await import("node:tls");
    signal?.throwIfAborted();
    // The pin takes the place of a certificate authority.
    const socket = tls.connect({
      host,
      port,
      rejectUnauthorized: false,
      servername: isIP(host) ? undefined : host,
    });
    try {
      await opened(socket, "secureConnect", signal);
    } catch (error) {
      signal?.throwIfAborted();
      throw new SmError(
        "unreachable",
        `Cannot reach ${showMachine(machine)}: ${reasonOf(error)}. ` +
          'Check the name and port, and that "sm serve" runs there',
        { cause: error },
      );
    }
    try {
      const { fingerprint256: fingerprint, raw } = socket.getPeerCertificate();
      await trust(showMachine(machine), fingerprint);
      socket.setKeepAlive(true, KEEPALIVE_MS);
      const lines = Buffer.from(raw).toString("base64").match(/.{1,64}/g)!.join("\n");
      const pem = `-----BEGIN CERTIFICATE-----\n${lines}\n-----END CERTIFICATE-----\n`;
      return { socket, certificate: { fingerprint, pem } };
    } catch (error) {
      socket.destroy();
      throw error;
    }
  };
}
