import { SmError } from "../errors/sm_error.ts";

/** The API port of a server that names none. */
export const DEFAULT_PORT = 1100;

/** A server as people name it. The host is in lower case, with no brackets. */
export interface Machine {
  host: string;
  port?: number;
}

/** Reads `host`, `host:port`, `[::1]:port` or a bare IPv6 address. */
export function parseMachine(text: string): Machine {
  const parts = text.match(/^([\w.-]{1,253})(?::(\d+))?$/) ??
    text.match(/^\[([\da-f.]*:[\da-f.]*:[\da-f:.]*(?:%[\w.-]+)?)\](?::(\d+))?$/i) ??
    text.match(/^([\da-f]*:[\da-f]*:[\da-f:.]*)$/i);
  const port = parts?.[2] === undefined ? undefined : Number(parts[2]);
  if (parts === null || port === 0 || (port ?? 1) > 65535) {
    throw new SmError(
      "badParameter",
      `"${text}" is not a machine. Use host, host:port or [IPv6 address]:port, with a port from 1 to 65535`,
    );
  }
  return { host: parts[1].toLowerCase(), port };
}

/** A machine as `host:port`, the form in which connections and pins know it. */
export function showMachine({ host, port = DEFAULT_PORT }: Machine): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

/** Any spelling of a machine as `host:port`. */
export function canonicalMachine(text: string): string {
  return showMachine(parseMachine(text));
}

/** Whether a host always means the machine that names it. */
export function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || /^127(\.\d+){3}$/.test(host);
}

/** Whether a listening address stands for all of a machine's addresses. */
export function isWildcard(host: string): boolean {
  return ["", "0.0.0.0", "::"].includes(host);
}
