import { isLoopback, showMachine } from "../client/machine.ts";
import { messageOf } from "../errors/sm_error.ts";
import { failed, type Finding, ok, warning } from "./finding.ts";

/** The two ports of a server, and the address that they are on. */
export interface Ports {
  host: string;
  port: number;
  dataPort: number;
}

function checkFree(check: string, host: string, port: number): Finding {
  const address = showMachine({ host, port });
  try {
    Deno.listen({ hostname: host, port }).close();
    return ok(check, `${address} is free`);
  } catch (error) {
    const move = "start the server with another --listen HOST:PORT";
    return error instanceof Deno.errors.AddrInUse
      ? failed(check, `${address} is in use`, `Stop the program that "ss -ltnp" shows there, or ${move}`)
      : failed(
        check,
        `Cannot listen on ${address}: ${messageOf(error)}`,
        `Use an address of this machine and a port above 1024: ${move}`,
      );
  }
}

/** Checks that a server could start on these ports. */
export function checkFreePorts({ host, port, dataPort }: Ports): Finding[] {
  return [checkFree("api port", host, port), checkFree("data port", host, dataPort)];
}

/** Judges the ports that a running server holds. */
export function judgeOwnPorts({ host, port, dataPort }: Ports): Finding[] {
  return Object.entries({ "api port": port, "data port": dataPort }).map(([check, port]) => {
    const detail = `The server listens on ${showMachine({ host, port })}`;
    return isLoopback(host)
      ? warning(
        check,
        `${detail}, which other machines cannot reach`,
        "If they must, start it with --listen on another address",
      )
      : ok(check, detail);
  });
}
