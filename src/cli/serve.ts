import { startServer } from "../server/start_server.ts";
import { stateFolder } from "../store/state_folder.ts";
import { parseListen } from "./listen_option.ts";
import { type Invocation, UsageError } from "./subcommand.ts";

/** `sm serve`. */
export async function run({ value }: Invocation): Promise<number> {
  const [listen, dataPort, certificate, key] = ["listen", "data-port", "cert", "key"].map((name) =>
    value(name)
  );
  if (key !== undefined && certificate === undefined) throw new UsageError("--key needs --cert");
  if (dataPort !== undefined && !(/^[1-9]\d*$/.test(dataPort) && +dataPort <= 65535)) {
    throw new UsageError(`--data-port takes a port from 1 to 65535, not "${dataPort}"`);
  }
  const options = {
    stateFolder: stateFolder(value("state-dir")),
    listen: {
      ...listen === undefined ? {} : parseListen(listen),
      dataPort: dataPort === undefined ? undefined : +dataPort,
    },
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
