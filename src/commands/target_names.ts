import { z } from "zod";
import { canonicalMachine, isLoopback, parseMachine } from "../client/machine.ts";
import type { Server } from "../server/server.ts";
import type { ConnectionControl } from "../source/source_module.ts";

/** Names the target of a source's connections. */
export const targetRequest = z.object({
  target: z.string().max(300).describe("host:port as given to CONNECT, or TDU"),
});

/** A target's name as connections hold it. */
export function canonicalTarget(target: string): string {
  return target.toUpperCase() === "TDU" ? "TDU" : canonicalMachine(target);
}

/** The connections to a target. The usual names of this machine all count as one. */
export function connectionsTo(server: Server, typed: string): ConnectionControl[] {
  const place = (name: string): string => {
    if (name === "TDU") return name;
    const { host, port } = parseMachine(name);
    return isLoopback(host) && !/^127\.(?!0\.0\.1$)/.test(host) ? `localhost:${port}` : name;
  };
  const wanted = place(canonicalTarget(typed));
  return server.source.list().filter(({ target }) => place(target) === wanted);
}

/** A target's name as its connections hold it, or as they will once it has some. */
export function knownTarget(server: Server, typed: string): string {
  const names = connectionsTo(server, typed).map(({ target }) => target);
  const canonical = canonicalTarget(typed);
  return names.includes(canonical) ? canonical : names[0] ?? canonical;
}
