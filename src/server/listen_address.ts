import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { SmError } from "../errors/sm_error.ts";
import type { Settings } from "../settings/settings.ts";
import type { ListenAddress } from "./server.ts";

/** What `--listen` asks for. The settings supply what it leaves out. Port 0 lets the system choose both ports. */
export interface ListenRequest {
  host?: string;
  port?: number;
  /** Outranks DataPort, so that a server whose stored port is taken can still be started. */
  dataPort?: number;
}

/** The address that stands for all of the machine's, IPv6 included where the kernel has it. */
function wildcard(): string {
  try {
    Deno.listenDatagram({ transport: "udp", hostname: "::", port: 0 }).close();
    return "::";
  } catch {
    return "0.0.0.0";
  }
}

async function addressOf(host: string): Promise<string> {
  if (isIP(host)) return host;
  const found = await lookup(host, { all: true }).catch((cause) => {
    const advice = "Give --listen an address of this machine";
    throw new SmError("badParameter", `Cannot listen on ${host}: unknown host. ${advice}.`, { cause });
  });
  return (found.find(({ family }) => family === 4) ?? found[0]).address;
}

/** Where to listen, by the request and the settings. */
export async function listenAddress(request: ListenRequest, settings: Settings): Promise<ListenAddress> {
  const host = await addressOf(request.host ?? (settings.get("DefaultAddress") || wildcard()));
  const port = request.port ?? settings.get("NetPort");
  if (port === 0) return { host, port, dataPort: 0 };
  const dataPort = request.dataPort ?? (settings.isSet("DataPort") ? settings.get("DataPort") : port + 1);
  if (dataPort === port || dataPort > 65535) {
    throw new SmError(
      "badParameter",
      `With the API on port ${port}, data cannot use port ${dataPort}. Choose another port with --listen or --data-port.`,
    );
  }
  return { host, port, dataPort };
}
