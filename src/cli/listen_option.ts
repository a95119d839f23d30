import { parseMachine } from "../client/machine.ts";
import type { ListenRequest } from "../server/listen_address.ts";
import { UsageError } from "./subcommand.ts";

/** Reads the value of `--listen`. */
export function parseListen(text: string): ListenRequest {
  const [, portAlone] = /^[*]?:?(\d+)$/.exec(text) ?? [];
  try {
    const { host, port } = parseMachine(portAlone === undefined ? text : `any:${portAlone}`);
    return portAlone === undefined ? { host, port } : { port };
  } catch {
    throw new UsageError(
      `--listen cannot be "${text}". Give HOST:PORT, such as 127.0.0.1:1100 or [::]:1100, with a port from 1 to 65534`,
    );
  }
}
