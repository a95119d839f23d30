import { parseMachine } from "../client/machine.ts";
import type { ListenRequest } from "../server/listen_address.ts";
import { startServer } from "../server/start_server.ts";
import { stateFolder } from "../store/state_folder.ts";
import { type Invocation, UsageError } from "./subcommand.ts";

/** Reads `HOST:PORT`, `HOST`, `:PORT` or `PORT`. */
function parseListen(text: string): ListenRequest {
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

/** `sm serve`. */
export async function run({ value }: Invocation): Promise<number> {
  const [listen, certificate, key] = ["listen", "cert", "key"].map((name) => value(name));
  if (key !== undefined && certificate === undefined) throw new UsageError("--key needs --cert");
  const options = {
    stateFolder: stateFolder(value("state-dir")),
    listen: listen === undefined ? undefined : parseListen(listen),
    certificate: certificate === undefined ? undefined : { certificate, key: key ?? certificate },
  };
  const signalled = Promise.withResolvers<string>();
  for (const signal of ["SIGTERM", "SIGINT"] as const) {
    let count = 0;
    Deno.addSignalListener(signal, () => {
      signalled.resolve(signal);
      // A wrapper may pass on a signal that the terminal has also sent, so two are not yet impatience.
      if (++count < 3) return;
      console.error("sm: Stopped at once. The next start recovers as it does after a crash.");
      Deno.exit(1);
    });
  }
  const { server, stopped } = await startServer(options);
  signalled.promise.then((signal) => server.shutdown(`received ${signal}`));
  await stopped;
  return 0;
}
